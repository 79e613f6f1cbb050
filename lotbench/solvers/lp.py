"""Solves an LP by HiGHS, and works out its bound from the duals, so that the bound does not rest on the solver."""

import math
from typing import Any

import numpy as np

from lotbench.errors import SolverFailure
from lotbench.run import Run
from lotbench.solvers import highs
from lotbench.solvers.program import Outcome, Program, Vector

ROUNDING = 1e-14  # of the magnitudes that a bound is summed from


def solve(program: Program, run: Run, reach: float | None = None, **options: Any) -> Outcome:
    """The relaxation of a program that has solutions. If the solver fails, the run goes on without it.

    `reach` is a value that no variable exceeds in some optimum. Without it, no bound is worked out.
    """
    try:
        solver = highs.loaded(program.relaxed(), 1, run.budget.seed, **options)
        outcome = highs.optimise_loaded(solver, run, is_mip=False)
        if outcome.finished and outcome.values is None:
            raise SolverFailure("HiGHS called it infeasible")
    except SolverFailure as failure:
        run.warn(f"An LP failed, and the run went on without it: {failure}.")
        return Outcome(False, None, -math.inf)
    if not outcome.finished:
        return Outcome(False, None, -math.inf)
    bound = -math.inf if reach is None else dual_bound(program, np.array(solver.getSolution().row_dual), reach)
    return Outcome(True, outcome.values, bound)


def dual_bound(program: Program, duals: Vector, reach: float) -> float:
    """The Lagrangian bound of any multipliers for the rows, less its rounding error (Neumaier and Shcherbina)."""
    limits = np.where(duals > 0, program.row_lower, program.row_upper)
    is_usable = np.isfinite(limits) & np.isfinite(duals)
    duals, limits = np.where(is_usable, duals, 0), np.where(is_usable, limits, 0)
    entries, width = program.values * duals[program.rows()], len(program.cost)
    reduced = program.cost - np.bincount(program.columns, entries, width)
    lower, upper = np.maximum(program.lower, -reach), np.where(np.isfinite(program.upper), program.upper, reach)
    bound = program.offset + math.fsum(duals * limits) + math.fsum(np.minimum(reduced * lower, reduced * upper))
    sizes = np.abs(program.cost) + np.bincount(program.columns, np.abs(entries), width)
    error = ROUNDING * (np.abs(duals * limits).sum() + sizes @ np.maximum(np.abs(lower), np.abs(upper)))
    return float(bound - error)
