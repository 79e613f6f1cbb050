"""Heuristics that choose the order of the batches too, for shops where Johnson's rule does not apply."""
