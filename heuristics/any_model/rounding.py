"""A guess at a MILP's binaries that suits disjunctions, for which a solver can be slow to find any solution.

First everything starts as early as it could without the binaries. Then each binary takes the value that those times
contradict the least.
"""

from dataclasses import replace

import numpy as np

from lotbench.heuristics.any_model.restricted import Columns, Mask
from lotbench.solvers.program import Program, Vector


def without_binaries(program: Program, is_binary: Mask) -> Program:
    """The program without the rows that hold a binary, with the sum of the other variables as its objective."""
    is_dropped = np.bincount(program.rows(), is_binary[program.columns], len(program.row_lower)) > 0
    return replace(
        program,
        cost=np.isfinite(program.lower).astype(float),
        upper=np.where(is_binary, 0, program.upper),
        row_lower=np.where(is_dropped, -np.inf, program.row_lower),
        row_upper=np.where(is_dropped, np.inf, program.row_upper),
    )


def least_contradicted(program: Program, is_binary: Mask, twins: Columns, values: Vector) -> Vector:
    """Set each binary to the value that violates its rows least.

    `values` has them at 0. Of two twins, one becomes 1.
    """
    rows, columns = program.rows(), program.columns
    activity = np.bincount(rows, program.values * values[columns], len(program.row_lower)).astype(float)[rows]

    def excess(level: Vector) -> Vector:
        by_entry = np.maximum(0, np.maximum(program.row_lower[rows] - level, level - program.row_upper[rows]))
        return np.bincount(columns, by_entry, len(values)).astype(float)

    price = (excess(activity + program.values) - excess(activity)).round(6)
    is_set = price <= 0
    ones, others = np.sort(twins, axis=1).T
    is_set[ones], is_set[others] = price[ones] <= price[others], price[ones] > price[others]
    return np.where(is_binary, is_set, values)
