"""Models for MILP and CP solvers, to be read beside their equations."""
