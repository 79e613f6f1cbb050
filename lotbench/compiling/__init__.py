"""Kernels and their cache: what lotbench adds to numba."""
