"""The optimal sizes for one sequence: that of the start solution, or else NEH's."""

import math

from lotbench.heuristics.flowshop_streaming.equal_start import start_from
from lotbench.heuristics.flowshop_streaming.lot_orders import neh
from lotbench.models.flowshop_streaming.search import size_program
from lotbench.models.flowshop_streaming.search.sizing import Sizer
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublot_line import SublotLineShop
from lotbench.solving.run import TOLERANCE, Run

LARGEST_FRONT = 4000  # beyond that, the MILP decides


def solve(instance: FlowShop, run: Run) -> None:
    """Optimise the sizes. The lower bound for this sequence holds for no other, so it goes into the details alone."""
    if run.start is None:
        start_from(neh.solve, instance, run, math.inf)
    shop = SublotLineShop(instance)
    sizer = Sizer(shop, shop.incumbent(run))
    order = sizer.sublots.spread(sizer.incumbent.best.lots())
    lower_bound = sizer.relaxed_sizes(order)
    if size_program.applies(sizer):
        lower_bound = max(lower_bound, size_program.best_sizes(sizer, order, LARGEST_FRONT))
    if not instance.divisible and lower_bound < sizer.best_ticks():
        lower_bound = max(lower_bound, sizer.whole_sizes(order, math.inf))
    run.details["sizes_are_optimal"] = lower_bound >= sizer.best_ticks() * (1 - TOLERANCE * instance.divisible)
