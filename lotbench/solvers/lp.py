"""Solves an LP by HiGHS, and works out its bound from the duals, so that the bound does not rest on the solver."""

import math
from typing import Any

import numpy as np

from lotbench.errors import SolverFailure
from lotbench.solvers import highs
from lotbench.solvers.dual_bounds import DualBounds
from lotbench.solvers.program import Outcome, Program, Vector
from lotbench.solving.run import Run


def solve(program: Program, run: Run, reach: float | None = None, **options: Any) -> Outcome:
    """Solve the LP relaxation of a program that has solutions. If the solver fails, the run goes on without it.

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
    """The bound that any multipliers for the rows give, less its rounding error."""
    program = program.relaxed().within(reach)
    return DualBounds(program).bound(duals, program.lower, program.upper)[0]
