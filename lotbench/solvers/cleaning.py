"""Takes a MILP solver's tolerances out of a solution, and checks it against the model's rows as they were written.

A binary of 0.999999 passes for 1, and times a big M of a million it lets two operations overlap. That is no error in
the model. So the integers are rounded, and the other variables are solved for again.
"""

from dataclasses import replace

import numpy as np

from lotbench.solvers import highs
from lotbench.solvers.conditioning import conditioned
from lotbench.solvers.dual_bounds import row_magnitudes
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Budget, Run

CLEAN, TOLERATED = 1e-9, 2e-6  # by so much a variable may have to move for a row to hold
ROUNDING = 1e-12  # of a row's terms
LEAST_SECONDS = 0.25  # for the LP, also once the time is up


def cleaned(program: Program, values: Vector, run: Run) -> Vector | None:
    """A solution with the same integers that obeys the rows, or None if there is none."""
    values = np.clip(np.where(program.integer, values.round(), values), program.lower, program.upper)
    if holds(program, values, CLEAN):
        return values
    # With the integers in the limits, a big M is gone, and no term of theirs can be taken for too small.
    of_integers = np.where(program.integer, values, 0)
    taken = np.bincount(program.rows(), program.values * of_integers[program.columns], len(program.row_lower))
    rest = replace(
        program.with_integers_at(0 * values),
        values=program.values * ~program.integer[program.columns],
        row_lower=program.row_lower - taken,
        row_upper=program.row_upper - taken,
    )
    safe, own_clock = conditioned(rest), Run(run.instance, Budget(max(LEAST_SECONDS, run.remaining())))
    solved = highs.completed(safe.program, values, own_clock)
    candidates = [] if solved is None else [np.where(program.integer, values, safe.original_values(solved))]
    return next((each for each in [*candidates, values] if holds(program, each, TOLERATED)), None)


def holds(program: Program, values: Vector, tolerance: float) -> bool:
    """Whether values satisfy the rows. The tolerance is in the variables' units, so a row's scale does not matter."""
    rows, height, sizes = program.rows(), len(program.row_lower), np.abs(program.values)
    totals = np.bincount(rows, program.values * values[program.columns], height)
    steepest = np.zeros(height)
    np.maximum.at(steepest, rows, sizes * ~program.integer[program.columns])
    slack = tolerance * steepest + ROUNDING * row_magnitudes(replace(program, lower=values, upper=values))
    return bool(((totals >= program.row_lower - slack) & (totals <= program.row_upper + slack)).all())
