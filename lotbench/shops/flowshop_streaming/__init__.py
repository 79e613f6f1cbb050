"""Lot streaming in a permutation flow shop."""
