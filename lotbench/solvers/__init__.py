"""Adapters for MILP, LP and CP solvers."""
