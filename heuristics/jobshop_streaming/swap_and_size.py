"""A local search for free sizes, whose move swaps two neighbours on a machine and sizes all sublots anew.

At the best sizes for an order many paths are critical at once, so no swap gains unless the sizes change with it. The
duals of the sizing LP are a flow along those paths, and show where a swap may pay.
"""

from collections.abc import Iterator

import numpy as np

from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.shops.jobshop_streaming.order_lp import OrderLP
from lotbench.solving.incumbent import Incumbent

PATIENCE = 25  # swaps in a row that gain too little
SLACK = 0.02  # of the gap to the lower bound, by which a swap may lengthen the schedule on average
LEAST_GAIN = 0.002  # of that gap
EMPHASIS = 0.5  # the power of a swap's promise in its chance


def improve(
    evaluator: Evaluator, incumbent: Incumbent[Schedule], schedule: Schedule, random: np.random.Generator
) -> Iterator[None]:
    """Search from a schedule, pausing after each swap, and offer what is found."""
    operations, lp = evaluator.operations, OrderLP(evaluator.operations, schedule.order, incumbent.run)
    if (current := lp.solve()) is None:
        return
    best, lower_bound = current.ticks, incumbent.lower_bound()
    fruitless, chances = 0, lp.promises(current) ** EMPHASIS
    while fruitless < PATIENCE and chances.any() and best > lower_bound:
        earlier, basis = int(random.choice(len(chances), p=chances / chances.sum())), lp.basis()
        later, gap = lp.swap_with_next(earlier), best - lower_bound
        tried, fruitless = lp.solve(), fruitless + 1
        if tried is not None and tried.ticks <= current.ticks + SLACK * gap * random.exponential():
            current, chances = tried, lp.promises(tried) ** EMPHASIS
            chances[later] = 0
            fruitless *= tried.ticks > best - LEAST_GAIN * gap
            if tried.ticks < best:
                best, order = tried.ticks, operations.order_by(tried.middles)
                incumbent.offer(evaluator.schedule(operations.whole_parts(tried.shares), order))
        else:
            lp.swap_with_next(later)
            lp.return_to(basis)
            chances[earlier] = 0
        yield
