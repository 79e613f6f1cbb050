"""Studies: their specification, runs and store."""
