"""The stages of one run: its budget, supervision, incumbent, conclusion and result."""
