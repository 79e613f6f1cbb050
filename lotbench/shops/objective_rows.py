"""The objective as rows of an LP, for the searches that choose sizes in a fixed order."""

import numpy as np
from numpy.typing import NDArray

from lotbench.shops.parts import Array
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solvers.program import Program


def minimising(
    builder: ProgramBuilder, ends: Array, lots: Array, dues: NDArray[np.float64], weights: NDArray[np.float64] | None
) -> Program:
    """The program for the weighted sum of the lots' tardiness or, without weights, for their largest lateness.

    `ends` are variables, each of a lot that it cannot end before. The objective differs from the instance's by a
    constant and a factor, which keep far dates and heavy weights out of the LP.
    """
    objective = builder.variables(1, -np.inf)
    if weights is None:
        builder.rows((1, objective), (-1, ends), lower=dues.min() - dues[lots])
    else:
        tardiness = builder.variables(len(dues))
        builder.rows((1, tardiness[lots]), (-1, ends), lower=-np.maximum(dues, 0)[lots])
        builder.add_terms(builder.rows((1, objective), lower=0), -weights / (weights.max() or 1), tardiness)
    return builder.minimise(objective)
