"""Tightens the bounds of a program's variables by what its rows imply. No rounding error can cut off a solution."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, as_ints, inline, ints, kernel, subroutine
from lotbench.exact import EPSILON
from lotbench.solvers.dual_bounds import DATA_ROUNDINGS, row_magnitudes
from lotbench.solvers.program import Program

MOST_PASSES = 30
LEAST_SHRINKAGE = 1e-2  # of a continuous variable's range; less is not worth another pass


class Rows(NamedTuple):
    """A program's rows for propagation, each in the form: the sum of its terms is at most its limit."""

    starts: Ints
    columns: Ints
    values: Floats
    limits: Floats
    integer: Ints  # [column]
    column_starts: Ints
    rows_by_column: Ints
    is_due: Ints  # [row]: whether one of its variables has changed since it was last looked at
    trials: Floats2  # the lower and upper bounds of two boxes


def rows_of(program: Program) -> Rows:
    """The rows of a program with finite bounds, each widened by the rounding error that propagation can make in it."""
    lengths, width = np.diff(program.row_starts), len(program.cost)
    margins = (DATA_ROUNDINGS + width + lengths + 6) * EPSILON * row_magnitudes(program)
    limits, lengths = np.r_[program.row_upper + margins, margins - program.row_lower], np.tile(lengths, 2)
    is_kept = np.isfinite(limits)
    entries, lengths = is_kept.repeat(lengths), lengths[is_kept]
    columns = as_ints(np.tile(program.columns, 2)[entries])
    return Rows(
        starts=as_ints(np.r_[0, lengths.cumsum()]),
        columns=columns,
        values=np.r_[program.values, -program.values][entries].astype(float),
        limits=limits[is_kept],
        integer=as_ints(program.integer),
        column_starts=as_ints(np.r_[0, np.bincount(columns, minlength=width).cumsum()]),
        rows_by_column=as_ints(np.arange(len(lengths)).repeat(lengths)[np.argsort(columns, kind="stable")]),
        is_due=ints(len(lengths)),
        trials=np.zeros((4, width)),
    )


@inline
def _wake(rows: Rows, column: int) -> None:
    for entry in range(rows.column_starts[column], rows.column_starts[column + 1]):
        rows.is_due[rows.rows_by_column[entry]] = 1


@subroutine
def _settle(rows: Rows, lower: Floats, upper: Floats) -> bool:
    for _ in range(MOST_PASSES):
        has_shrunk = False
        for row in range(len(rows.limits)):
            if not rows.is_due[row]:
                continue
            slack = rows.limits[row]
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                column, value = rows.columns[entry], rows.values[entry]
                slack -= value * (lower[column] if value > 0 else upper[column])
            if slack < 0:
                return False
            for entry in range(rows.starts[row], rows.starts[row + 1]):
                column, value = rows.columns[entry], rows.values[entry]
                span = upper[column] - lower[column]
                if abs(value) * span > slack:
                    room = float(math.floor(slack / abs(value))) if rows.integer[column] else slack / abs(value)
                    if room < span * (1 if rows.integer[column] else 1 - LEAST_SHRINKAGE):
                        has_shrunk = True
                        _wake(rows, column)
                        if value > 0:
                            upper[column] = lower[column] + room
                        else:
                            lower[column] = upper[column] - room
            rows.is_due[row] = 0
        if not has_shrunk:
            break
    return True


@kernel
def propagate(rows: Rows, lower: Floats, upper: Floats) -> bool:
    """Tighten the box in place by propagation. Returns False if it holds no solution."""
    for row in range(len(rows.limits)):
        rows.is_due[row] = 1
    return _settle(rows, lower, upper)


@subroutine
def _try(rows: Rows, lower: Floats, upper: Floats, column: int, split: float, side: int) -> float:
    """Propagate one half of the box as a trial. Returns the shares of their ranges that the variables lose, or -1."""
    least, most = rows.trials[2 * side], rows.trials[2 * side + 1]
    for each in range(len(lower)):
        least[each], most[each] = lower[each], upper[each]
    if side == 0:
        most[column] = split
    else:
        least[column] = split + 1
    for row in range(len(rows.limits)):
        rows.is_due[row] = 0
    _wake(rows, column)
    if not _settle(rows, least, most):
        return -1
    impact = 0.0
    for each in range(len(lower)):
        if lower[each] < upper[each]:
            impact += 1 - (most[each] - least[each]) / (upper[each] - lower[each])
    return impact


@kernel
def probe(rows: Rows, lower: Floats, upper: Floats, columns: Ints, splits: Floats, impacts: Floats2) -> bool:
    """Probe these integer variables on both sides of their splits, and shrink the box to what is left.

    `impacts[side, place]` gets how much each trial has tightened. Returns False if the box holds no solution.
    """
    for place, column in enumerate(columns):
        impacts[0, place] = impacts[1, place] = 0
        if not lower[column] <= splits[place] < upper[column]:
            continue
        for side in range(2):
            impacts[side, place] = _try(rows, lower, upper, column, splits[place], side)
        if impacts[0, place] < 0 and impacts[1, place] < 0:
            return False
        first, last = 2 * (impacts[0, place] < 0), 2 * (impacts[1, place] >= 0)
        for each in range(len(lower)):
            lower[each] = min(rows.trials[first, each], rows.trials[last, each])
            upper[each] = max(rows.trials[first + 1, each], rows.trials[last + 1, each])
    return True
