"""Takes the fixed variables out of a program, so that a solver is handed only the part that is still open."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lotbench.solvers.precedences import contracted, with_time_windows
from lotbench.solvers.program import Program, Vector

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Reduced:
    program: Program
    is_open: NDArray[np.bool_]  # by the columns of the whole program
    whole: Callable[[Vector], Vector]  # a solution of the whole program, from one of this


def reduced(program: Program) -> Reduced | None:
    """The program without fixed variables, redundant rows and inner times, or None if that shows it infeasible."""
    if (outer := _without_fixed(program)) is None:
        return None
    if (windowed := _without_idle_rows(with_time_windows(outer.program))) is None:
        return None
    short = contracted(windowed)
    if (inner := _without_fixed(short.program)) is None:
        return None
    is_open = outer.is_open.copy()
    is_open[outer.is_open] = inner.is_open
    return Reduced(inner.program, is_open, lambda values: outer.whole(short.with_inner_times(inner.whole(values))))


def _without_fixed(program: Program) -> Reduced | None:
    """The program without its fixed variables and the rows that its bounds imply; None if it is found infeasible."""
    is_open, settled = np.ones(len(program.cost), bool), np.zeros(len(program.cost))

    def whole(values: Vector) -> Vector:
        filled = settled.copy()
        filled[is_open] = values
        return filled

    while True:
        is_fixed = program.lower >= program.upper
        settled[np.flatnonzero(is_open)[is_fixed]] = program.lower[is_fixed]
        is_open[is_open] = ~is_fixed
        if (tightened := _without_idle_rows(_without_columns(program, is_fixed))) is None:
            return None
        program = tightened
        if (program.lower < program.upper).all():
            return Reduced(program, is_open, whole)


def _without_columns(program: Program, is_fixed: NDArray[np.bool_]) -> Program:
    rows, height, at = program.rows(), len(program.row_lower), np.where(is_fixed, program.lower, 0)
    taken = np.bincount(rows, program.values * at[program.columns], height)
    stays = ~is_fixed[program.columns] & (program.values != 0)
    return Program(
        program.cost[~is_fixed],
        program.lower[~is_fixed],
        program.upper[~is_fixed],
        program.integer[~is_fixed],
        np.r_[0, np.bincount(rows[stays], minlength=height).cumsum()],
        (np.cumsum(~is_fixed) - 1)[program.columns[stays]],
        program.values[stays],
        program.row_lower - taken,
        program.row_upper - taken,
        program.offset + float((program.cost * at).sum()),
    )


def _without_idle_rows(program: Program) -> Program | None:
    """The program without redundant rows, or None if it is found infeasible.

    A row of one variable becomes its bounds. So does a row of integers that leaves none of them any room.
    """
    rows, columns, values, lengths = program.rows(), program.columns, program.values, np.diff(program.row_starts)
    ends = values * program.lower[columns], values * program.upper[columns]
    least, most = (np.bincount(rows, pick(*ends), len(lengths)) for pick in (np.minimum, np.maximum))
    if (least > program.row_upper + TOLERANCE).any() or (most < program.row_lower - TOLERANCE).any():
        return None
    lower, upper, alone = program.lower.copy(), program.upper.copy(), (lengths == 1)[rows]
    limits = program.row_lower[rows[alone]] / values[alone], program.row_upper[rows[alone]] / values[alone]
    np.maximum.at(lower, columns[alone], np.minimum(*limits))
    np.minimum.at(upper, columns[alone], np.maximum(*limits))
    is_forced = (least >= program.row_upper)[rows] & program.integer[columns] & (np.abs(values) > 2 * TOLERANCE)
    rising, falling = columns[is_forced & (values > 0)], columns[is_forced & (values < 0)]
    upper[rising] = np.minimum(upper[rising], program.lower[rising])
    lower[falling] = np.maximum(lower[falling], program.upper[falling])
    lower = np.where(program.integer, np.ceil(lower - TOLERANCE), lower)
    upper = np.where(program.integer, np.floor(upper + TOLERANCE), upper)
    if (lower > upper + TOLERANCE).any():
        return None
    stays = (lengths > 1) & ((least < program.row_lower) | (most > program.row_upper))
    return replace(
        program,
        lower=lower,
        upper=upper,
        row_starts=np.r_[0, lengths[stays].cumsum()],
        columns=columns[stays[rows]],
        values=values[stays[rows]],
        row_lower=program.row_lower[stays],
        row_upper=program.row_upper[stays],
    )
