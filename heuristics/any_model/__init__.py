"""Heuristics on top of any formulation. They see only its variables and constraints, never the problem."""
