"""Third-party MILP solvers, each run in a child process. Only that process imports a solver's module."""
