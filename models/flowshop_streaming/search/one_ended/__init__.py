"""Branch and bound that appends one lot at a time, under every option and objective."""
