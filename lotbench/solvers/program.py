"""A linear or mixed-integer program as matrices, and what a solver makes of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Program:
    """Minimise cost·x + offset within bounds on x and on the rows, which are stored row by row."""

    cost: Vector
    lower: Vector
    upper: Vector
    integer: NDArray[np.bool_]
    row_starts: NDArray[Any]
    columns: NDArray[Any]
    values: Vector
    row_lower: Vector
    row_upper: Vector
    offset: float = 0.0

    def rows(self) -> NDArray[np.int64]:
        """The row of each entry in `columns` and `values`."""
        return np.arange(len(self.row_lower)).repeat(np.diff(self.row_starts))

    def relaxed(self) -> "Program":
        return replace(self, integer=np.zeros_like(self.integer))

    def with_integers_at(self, values: Vector) -> "Program":
        lower, upper = (np.where(self.integer, values, bounds) for bounds in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper)


@dataclass(frozen=True)
class Outcome:
    """`finished` with no values means infeasible. The bound is the solver's own, with its tolerances in it."""

    finished: bool
    values: Vector | None
    bound: float
    nodes: int | None = None
    seconds_confirming: float = 0
