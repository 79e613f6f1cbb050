"""Start solutions from the methods for equal sizes without intermingling, which are feasible under every sizing."""

import math
from collections.abc import Callable, Sequence

from lotbench.features import COMPLETION_OBJECTIVES, FIXED_SIZES, LINE_OPTIONS, SUBLOT_CHOICES, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.solving.bounding import quick_bounds
from lotbench.solving.run import Run

SCOPE = handles(COMPLETION_OBJECTIVES, FIXED_SIZES | SUBLOT_CHOICES | LINE_OPTIONS)
EQUAL_SHARE, MOST_EQUAL_SECONDS = 0.25, 20


def seconds_for_start(run: Run) -> float:
    return min(MOST_EQUAL_SECONDS, EQUAL_SHARE * run.remaining()) if run.budget.iterations is None else math.inf


def with_equal_sizes(instance: FlowShop) -> FlowShop:
    return instance.model_copy(update={"sizing": "equal", "intermingling": False})


def start_from(
    method: Callable[[FlowShop, Run], None],
    instance: FlowShop,
    run: Run,
    seconds: float,
    iterations: int | None = None,
    counts: Sequence[int] | None = None,
) -> None:
    """Run a method on equal sizes, and offer its solution. Its bound says nothing about this instance.

    With consistent sizes, `counts` may give each lot fewer sublots than its most.
    """
    SCOPE.require(instance, "start_from")
    equal = with_equal_sizes(instance)
    if counts is not None:
        lots = [lot.model_copy(update={"sublots": count}) for lot, count in zip(instance.lots, counts, strict=True)]
        equal = equal.model_copy(update={"lots": tuple(lots)})
    with run.aside(equal, seconds, iterations) as side:
        for bound in quick_bounds(equal):
            side.prove(bound.value, bound.name, bound.basis)
        method(equal, side)
    if (solution := side.solution()) is not None:
        repeats = {lot.name: lot.sublots if instance.intermingling else 1 for lot in equal.lots}
        run.offer(
            {**solution, "sequence": [name for name in solution["sequence"] for _ in range(repeats[name])]},
            side.objective,
        )
        run.details["start_objective"] = min(float(side.objective or 0), run.details.get("start_objective", math.inf))
