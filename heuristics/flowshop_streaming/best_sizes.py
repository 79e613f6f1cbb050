"""The optimal sizes for one sequence: that of the start solution, or else NEH's."""

import math

from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.models.flowshop_streaming import size_program
from lotbench.models.flowshop_streaming.plans import Plans
from lotbench.models.flowshop_streaming.sizing import relaxed_sizes, whole_sizes
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import TOLERANCE, Run

LARGEST_FRONT = 4000  # beyond that, the MILP decides


def solve(instance: FlowShop, run: Run) -> None:
    """The bound for that sequence holds for no other, so it goes into the details alone."""
    if run.start is None:
        start_from(neh.solve, instance, run, math.inf)
    plans = Plans(instance, run)
    ticks = relaxed_sizes(plans, plans.best.order)
    if size_program.applies(plans.sublots):
        ticks = max(ticks, size_program.best_sizes(plans, plans.best.order, LARGEST_FRONT))
    if not instance.divisible and ticks < plans.best.ticks:
        ticks = max(ticks, whole_sizes(plans, plans.best.order, math.inf))
    run.details["sizes_are_optimal"] = ticks >= plans.best.ticks * (1 - TOLERANCE * instance.divisible)
