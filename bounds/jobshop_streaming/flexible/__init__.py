"""Lower bounds for job shops with a choice of machines, setups, dates or any objective."""
