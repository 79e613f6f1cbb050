"""Batch counts for production smoothing in a flow shop."""
