"""Searches for job shops with a choice of machines, setups, overtaking, dates or any objective."""
