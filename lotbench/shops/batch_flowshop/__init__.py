"""Batch-processing machines in series."""
