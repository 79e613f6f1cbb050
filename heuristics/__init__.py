"""Heuristics, per problem, and each problem's `auto`."""
