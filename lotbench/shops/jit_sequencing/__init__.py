"""Level sequencing of batches for just-in-time production."""
