"""The text layouts of the public benchmark sets."""
