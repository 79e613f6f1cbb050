"""Two batch-processing machines in series."""
