"""Each problem as arrays: its data on a grid of ticks, its horizon and its evaluator."""
