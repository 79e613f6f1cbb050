"""Failure-directed search, after Vilím, Laborie and Shaw, for the makespan or the maximum lateness of fixed sizes."""
