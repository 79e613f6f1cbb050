"""Searches for flow shops with setups, transfers, no buffers, release dates or another objective."""
