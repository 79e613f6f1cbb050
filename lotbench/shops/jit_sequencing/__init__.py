"""The level order of batches."""
