"""Lower bounds for any batch shop, from one machine at a time or a mean of all."""
