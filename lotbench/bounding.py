"""Computes an instance's lower bounds."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from lotbench.basis import Basis
from lotbench.catalogue import problem_of
from lotbench.errors import SolverError, TooLarge
from lotbench.exact import Exact, plain
from lotbench.notes import note
from lotbench.parameters import TIME_LIMIT
from lotbench.problems.base import Instance
from lotbench.run import Budget, Run, rounded_up
from lotbench.supervision import supervise, wait_for_free_cores


@dataclass(frozen=True)
class TimedBound:
    name: str
    value: Exact
    seconds: float
    basis: Basis


def lower_bounds(instance: Instance, time_limit: float = 10) -> dict[str, float]:
    """Every lower bound that applies, by name. One that has no value when the time is up is left out."""
    return {bound.name: plain(bound.value) for bound in timed_bounds(instance, time_limit)}


def quick_bounds(instance: Instance) -> Iterator[TimedBound]:
    entries = [bound for bound in problem_of(instance).bounds_for(instance) if bound.quick]
    step = instance.objective_step()
    for bound in entries:
        function = bound.function()
        began = time.perf_counter()
        yield TimedBound(bound.name, rounded_up(function(instance), step), time.perf_counter() - began, bound.basis)


def best_quick_bound(instance: Instance) -> Exact:
    return max((bound.value for bound in quick_bounds(instance)), default=0)


def timed_bounds(instance: Instance, time_limit: float) -> Iterator[TimedBound]:
    """The quick bounds, then the slow ones in equal shares of the time left. Ctrl-C ends the series."""
    left = TIME_LIMIT.accept(time_limit)
    for quick in quick_bounds(instance):
        left -= quick.seconds
        yield quick
    slow = [bound for bound in problem_of(instance).bounds_for(instance) if not bound.quick]
    for position, bound in enumerate(slow):
        function = bound.function()
        wait_for_free_cores()
        run = Run(instance, Budget(time_limit=max(left, 0) / (len(slow) - position)))
        try:
            supervise(run, partial(function, instance, run))
        except (TooLarge, SolverError, MemoryError) as error:
            note(f"The bound {bound.name!r} is left out: {str(error) or 'out of memory'}")
            continue
        left -= run.elapsed()
        if run.infeasibility:
            note(f"The instance is infeasible: {run.infeasibility}")
        elif run.history or not (run.over() or run.warnings):
            yield TimedBound(bound.name, run.bound, run.elapsed(), run.bound_basis)
        else:
            note(f"The bound {bound.name!r} had no value when it {'failed' if run.warnings else 'was stopped'}.")
        if run.stopped_by == "interrupt":
            raise KeyboardInterrupt
