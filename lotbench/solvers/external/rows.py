"""A program's rows in the form that most solvers take."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from lotbench.solvers.program import Program, Vector


def one_sided_rows(program: Program) -> tuple[Any, list[str], Vector]:
    """The rows as a sparse matrix, their senses E, G or L, and their right-hand sides. A range makes two rows."""
    lower, upper = program.row_lower, program.row_upper
    matrix = csr_matrix((program.values, program.columns, program.row_starts), (len(lower), len(program.cost)))
    equal = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(side) & (lower != upper)) for side in (lower, upper))
    rows = np.concatenate([equal, above, below])
    order = np.argsort(rows, kind="stable")
    senses = np.repeat(["E", "G", "L"], [len(equal), len(above), len(below)])
    sides = np.concatenate([lower[equal], lower[above], upper[below]])
    return matrix[rows[order]], senses[order].tolist(), sides[order]
