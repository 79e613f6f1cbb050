"""Branch and bound from one end of the sequence, with node bounds from mixtures of critical paths."""
