"""A two-stage hybrid flow shop with serial batches."""
