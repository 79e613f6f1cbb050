"""The job shop's tables."""
