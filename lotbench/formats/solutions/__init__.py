"""The forms in which solutions are published."""
