"""Destructive lower bounds for any objective: CP-SAT refutes ever higher targets, up to the incumbent."""

import math
from typing import Any

from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import Formulation, ValueOf
from lotbench.solving.basis import Basis
from lotbench.solving.rising_targets import RisingTargets
from lotbench.solving.run import NO_BOUND, Run

TRIVIAL_SECONDS = 0.1


def ascend(built: Formulation, objective: Any, run: Run, seconds: float, **settings: Any) -> None:
    """Raise the bound by refuting targets on `objective`, the model's own in whole numbers.

    A tight limit makes propagation stronger than minimising from above does. The easy targets come first, so their
    bounds are not lost. The settings are CP-SAT's.
    """
    deadline, targets = run.elapsed() + seconds, RisingTargets(run, TRIVIAL_SECONDS)
    if run.objective is None or run.bound == NO_BOUND:
        return cpsat_adapter.solve(built, run, "cp", hint=run.solution(), seconds=max(0, seconds), threads=1)
    for _ in run.during(seconds):
        lower, upper = math.ceil(run.bound / built.unit), math.ceil(run.objective / built.unit)
        if lower >= upper:
            break
        target = targets.aim(lower, upper, run.elapsed())
        if not _attempt(built, objective, run, target, deadline, settings):
            break
        targets.refuted(target, run.elapsed())
    return None


def _attempt(
    built: Formulation, objective: Any, run: Run, target: int, deadline: float, settings: dict[str, Any]
) -> bool:
    """Find the best schedule within the target, or prove that there is none. Returns whether to go on."""
    model, known_bound, has_found = built.model.clone(), run.bound, False
    model.add(objective <= target)

    def prove(bound: float) -> None:
        if math.isfinite(bound):  # the model knows nothing above its target
            run.prove(min(round(bound), target + 1) * built.unit, "cp", Basis.WHOLE_NUMBERS)

    def offer(value_of: ValueOf) -> None:
        nonlocal has_found
        has_found = True
        built.offer(run, value_of)

    def is_overtaken() -> bool:
        return not has_found and run.objective is not None and run.objective <= target * built.unit

    seconds = max(0, deadline - run.elapsed())
    status = cpsat_adapter.search(
        model,
        run,
        offer,
        prove,
        seconds=seconds,
        abandon=is_overtaken,
        use_strong_propagation_in_disjunctive=True,
        **settings,
    )
    if status == "INFEASIBLE":
        prove(target + 1)
    return is_overtaken() or (status == "INFEASIBLE" and run.bound > known_bound)
