"""Destructive lower bounds for fixed sizes: CP-SAT refutes one makespan after another, in a dichotomic search."""

import math

from lotbench.features import Feature, Objective, handles
from lotbench.models.jobshop_streaming.formulations.cp import whole_model
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import ValueOf
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent

SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS)
LAST_STRIDE = 0.01  # of the incumbent; a smaller gap is closed in one attempt


@SCOPE
def improve(instance: JobShop, incumbent: Incumbent[Schedule], seconds: float) -> None:
    """Raise the bound by targets that each halve the gap.

    A tight limit makes propagation stronger than minimising from above does.
    """
    evaluator, run = Evaluator(instance), incumbent.run
    deadline = run.elapsed() + seconds
    for _ in run.during(seconds):
        lower, upper = math.ceil(run.bound / evaluator.grid.unit), incumbent.best.ticks
        target = upper - 1 if upper - lower <= LAST_STRIDE * upper else (lower + upper - 1) // 2
        if lower >= upper or not _attempt(evaluator, incumbent, target, deadline - run.elapsed()):
            return


def _attempt(evaluator: Evaluator, incumbent: Incumbent[Schedule], target: int, seconds: float) -> bool:
    """Find the best schedule within the target, or prove that there is none. Returns whether to go on."""
    run, known_bound = incumbent.run, incumbent.run.bound
    intervals = whole_model(evaluator, run)
    limit = target // intervals.ticks_per_unit
    intervals.model.add(intervals.makespan <= limit)

    def prove(bound: float) -> None:
        # The model knows nothing above its limit.
        run.prove(round(min(max(bound, 0), limit + 1)) * intervals.unit, "cp", Basis.WHOLE_NUMBERS)

    def is_overtaken() -> bool:
        return incumbent.best.ticks <= target

    def offer(value_of: ValueOf) -> None:
        nonlocal target
        found = intervals.schedule(value_of)
        # Lowered before the offer, or the search would count as overtaken by its own schedule.
        target = min(target, found.ticks - 1)
        incumbent.offer(found)

    status = cpsat_adapter.search(
        intervals.model,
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
    return is_overtaken() or (status == "INFEASIBLE" and run.bound > known_bound)
