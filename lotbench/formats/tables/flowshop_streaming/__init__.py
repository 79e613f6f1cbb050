"""The flow shop's tables."""
