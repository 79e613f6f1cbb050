"""Searches on the order of whole lots, with setups, transfers, any buffers, dates and any objective."""
