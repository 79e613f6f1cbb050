"""Searches on the order of whole lots with fixed sizes."""
