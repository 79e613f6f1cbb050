"""Exact searches."""
