"""Users' own functions, models and problems."""
