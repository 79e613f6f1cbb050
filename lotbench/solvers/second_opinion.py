"""Has HiGHS try a quick proof again without its presolve, which now and then cuts off the optimum of a sound model."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from lotbench.errors import SolverFailure
from lotbench.run import Run
from lotbench.solvers import highs
from lotbench.solvers.program import Outcome, Program, Vector

QUICK_SECONDS = 0.5  # a longer proof is not tried again
LEAST_SECONDS = 0.1
TOLERANCE = 1e-6


def optimise(
    solve: Callable[..., Outcome],
    program: Program,
    run: Run,
    *,
    seconds: float,
    start: Vector | None,
    on_solution: Callable[[Vector], None] | None,
    on_bound: Callable[[float], None] | None,
) -> Outcome:
    began = run.elapsed()

    def unless_early(bound: float) -> None:
        """A run cannot take a bound back, so none goes out while it may yet be overturned."""
        if on_bound is not None and run.elapsed() > began + QUICK_SECONDS:
            on_bound(bound)

    first = solve(program, run, seconds=seconds, start=start, on_solution=on_solution, on_bound=unless_early)
    ended = run.elapsed()
    if not first.finished or ended > began + QUICK_SECONDS or run.over():
        return first
    overturned = _better_than(first, program, run, max(LEAST_SECONDS, ended - began))
    return replace(overturned or first, nodes=first.nodes, seconds_confirming=run.elapsed() - ended)


def _better_than(first: Outcome, program: Program, run: Run, seconds: float) -> Outcome | None:
    proven = math.inf if first.values is None else first.bound - TOLERANCE * max(1, abs(first.bound))

    def is_better(values: Vector | None) -> bool:
        return values is not None and float(program.cost @ values) + program.offset < proven

    with suppress(SolverFailure):
        second = highs.optimise(program, run, seconds=seconds, start=first.values, options={"presolve": "off"})
        # With its integers rounded, so that it owes nothing to the tolerance on a big M.
        if second.values is not None and is_better(second.values):
            return second if is_better(highs.completed(program, second.values, run, math.inf)) else None
    return None
