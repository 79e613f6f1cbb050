"""The makespan without waiting as an asymmetric travelling salesman problem: bounds and the exact search."""
