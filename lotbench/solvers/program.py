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

    def cost_of(self, values: Vector) -> float:
        return float(self.cost @ values + self.offset)

    def is_whole(self) -> bool:
        """Whether all variables are integers, and all coefficients and limits too."""
        numbers = np.r_[self.cost, self.offset, self.values, self.row_lower, self.row_upper]
        return bool(self.integer.all() and (numbers == numbers.round()).all())

    def within(self, reach: float) -> "Program":
        """The program with ±`reach` in place of each bound that a variable lacks, and whole bounds for integers."""
        lower = np.where(np.isfinite(self.lower), self.lower, -reach)
        upper = np.where(np.isfinite(self.upper), self.upper, reach)
        lower, upper = np.where(self.integer, np.ceil(lower), lower), np.where(self.integer, np.floor(upper), upper)
        return replace(self, lower=lower, upper=upper)

    def with_row(self, coefficients: Vector, upper: float) -> "Program":
        columns = np.flatnonzero(coefficients)
        return replace(
            self,
            row_starts=np.r_[self.row_starts, len(self.columns) + len(columns)],
            columns=np.r_[self.columns, columns],
            values=np.r_[self.values, coefficients[columns]],
            row_lower=np.r_[self.row_lower, -np.inf],
            row_upper=np.r_[self.row_upper, upper],
        )

    def with_integers_at(self, values: Vector) -> "Program":
        lower, upper = (np.where(self.integer, values, bounds) for bounds in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper)


@dataclass(frozen=True)
class Outcome:
    """The outcome of a solve.

    `finished` with no values means infeasible. The bound is the solver's own, with its tolerances in it.
    """

    finished: bool
    values: Vector | None
    bound: float
    nodes: int | None = None
    seconds_confirming: float = 0
