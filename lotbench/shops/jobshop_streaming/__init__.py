"""Lot streaming in a job shop."""
