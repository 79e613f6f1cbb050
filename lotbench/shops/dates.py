"""Due dates and weights as the searches and models see them."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from lotbench.exact import Exact, Grid, common_unit, exact
from lotbench.features import Objective
from lotbench.problems.due_dates import Dated

MOST_WEIGHT = 2**22  # of all items


def within_reach(dates: Sequence[float], horizon: Exact, objective: Objective) -> list[Exact]:
    """Move far due dates in to where they still have no effect.

    A far date, which often stands for none, would make a grid coarse.
    """
    dues = [exact(due) for due in dates]
    idle_from = horizon + (0 if objective.is_sum else min(dues))
    return [min(due, idle_from) for due in dues]


def whole_weights(items: Sequence[Dated], objective: Objective) -> tuple[Fraction, NDArray[np.int64]]:
    """The unit of the weights, and the weights rounded down to it."""
    if not objective.is_sum:
        return Fraction(1), np.ones(len(items), np.int64)
    weights = [exact(item.weight) for item in items]
    grid = Grid.fitting(common_unit(weights), sum(weights), MOST_WEIGHT)
    return grid.unit, np.array([grid.ticks(weight) for weight in weights], np.int64)
