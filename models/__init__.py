"""Exact methods, per problem, and the solver adapters."""
