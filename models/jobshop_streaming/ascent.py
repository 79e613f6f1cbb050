"""For fixed sizes: raises the bound by letting CP-SAT refute one makespan after another."""

import math

import numpy as np

from lotbench.basis import Basis
from lotbench.models.jobshop_streaming.cp import IntervalModel
from lotbench.models.jobshop_streaming.schedules import Schedules, plan
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import ValueOf

LAST_STRIDE = 0.01  # of the incumbent; a smaller gap is closed in one attempt


def improve(schedules: Schedules, seconds: float) -> None:
    """Each target halves the gap. A tight limit gives propagation a grip that minimising from above lacks."""
    run = schedules.run
    deadline = run.elapsed() + seconds
    while not run.over() and run.elapsed() < deadline:
        lowest, best = math.ceil(run.bound / schedules.operations.grid.unit), schedules.best.ticks
        target = best - 1 if best - lowest <= LAST_STRIDE * best else (lowest + best - 1) // 2
        if lowest >= best or not _attempt(schedules, target, deadline - run.elapsed()):
            return


def _attempt(schedules: Schedules, target: int, seconds: float) -> bool:
    """Find the best schedule within the target, or prove that there is none. Returns whether to go on."""
    operations, run, known = schedules.operations, schedules.run, schedules.run.bound
    model = IntervalModel(operations, run, operations.equal_parts, operations.is_free)
    model.keep_machines_apart(np.arange(len(operations)))
    limit, unit = target // model.coarseness, operations.grid.unit * model.coarseness
    model.model.add(model.makespan <= limit)

    def prove(bound: float) -> None:
        # The model knows nothing above its limit.
        run.prove(round(min(max(bound, 0), limit + 1)) * unit, "cp", Basis.WHOLE_NUMBERS)

    def is_overtaken() -> bool:
        return schedules.best.ticks <= target

    def offer(value_of: ValueOf) -> None:
        nonlocal target
        parts, order = model.plan(value_of)
        # Lowered before the offer, or the search would count as overtaken by its own schedule.
        target = min(target, plan(operations, parts, order).ticks - 1)
        schedules.offer(parts, order)

    status = cpsat_adapter.search(
        model.model,
        run,
        offer,
        prove,
        seconds=seconds,
        abandon=is_overtaken,
        linearization_level=0,
        use_strong_propagation_in_disjunctive=True,
    )
    if status == "INFEASIBLE":
        prove(limit + 1)
    return is_overtaken() or (status == "INFEASIBLE" and run.bound > known)
