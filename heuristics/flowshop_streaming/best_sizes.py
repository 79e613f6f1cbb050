"""The optimal sizes for one sequence: that of the start solution, or else NEH's."""

import math

from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.models.flowshop_streaming.search import size_program
from lotbench.models.flowshop_streaming.search.sizing import relaxed_sizes, whole_sizes
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublot_evaluator import SublotShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import TOLERANCE, Run

LARGEST_FRONT = 4000  # beyond that, the MILP decides


def solve(instance: FlowShop, run: Run) -> None:
    """Optimise the sizes. The lower bound for this sequence holds for no other, so it goes into the details alone."""
    if run.start is None:
        start_from(neh.solve, instance, run, math.inf)
    shop = SublotShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.known_or_listed(run.solution()))
    order = incumbent.best.order
    lower_bound = relaxed_sizes(shop, incumbent, order)
    if size_program.applies(shop.sublots):
        lower_bound = max(lower_bound, size_program.best_sizes(shop, incumbent, order, LARGEST_FRONT))
    if not instance.divisible and lower_bound < incumbent.best.ticks:
        lower_bound = max(lower_bound, whole_sizes(shop, incumbent, order, math.inf))
    run.details["sizes_are_optimal"] = lower_bound >= incumbent.best.ticks * (1 - TOLERANCE * instance.divisible)
