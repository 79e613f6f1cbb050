"""Searches on the sizes and the order of single sublots, with setups, any buffers and any objective."""
