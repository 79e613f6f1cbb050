"""The makespan without waiting as an asymmetric travelling salesman problem: tours, and the method `tour`."""
