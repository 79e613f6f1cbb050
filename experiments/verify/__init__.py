"""Tries to refute a function on small instances whose optima are proven."""
