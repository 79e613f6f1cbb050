"""Branch and bound from both ends of the sequence, for the makespan with unlimited buffers and no setups."""
