"""Equal sizes without intermingling are feasible under every sizing, so their methods give the others a start."""

from collections.abc import Callable

from lotbench.bounding import quick_bounds
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run

SCOPE = handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)


def start_from(
    method: Callable[[FlowShop, Run], None], instance: FlowShop, run: Run, seconds: float, iterations: int | None = None
) -> None:
    """Only its solution counts: a bound for equal sizes says nothing about this instance."""
    SCOPE.require(instance, "start_from")
    equal = instance.model_copy(update={"sizing": "equal", "intermingling": False})
    with run.aside(equal, seconds, iterations) as side:
        for bound in quick_bounds(equal):
            side.prove(bound.value, bound.name)
        method(equal, side)
    if (solution := side.solution()) is not None:
        repeats = {lot.name: lot.sublots if instance.intermingling else 1 for lot in instance.lots}
        run.offer(
            {**solution, "sequence": [name for name in solution["sequence"] for _ in range(repeats[name])]},
            side.objective,
        )
        run.details["start_objective"] = float(side.objective or 0)
