"""Finds sizes for one order of a basic shop by an LP, or by branching on it, and offers them."""

import numpy as np

from lotbench.bounds.flowshop_streaming.sizing_lp import SizingModel
from lotbench.compiling.kernel import Ints
from lotbench.shops.flowshop_streaming.sublot_line import SublotLineShop, SublotPlan
from lotbench.shops.flowshop_streaming.sublots import sublots_of
from lotbench.solving.incumbent import Incumbent


class Sizer:
    """The link between a run and the programs that choose sizes. Orders, sizes and ticks are those of `Sublots`."""

    def __init__(self, shop: SublotLineShop, incumbent: Incumbent[SublotPlan]) -> None:
        self.shop, self.incumbent, self.run = shop, incumbent, incumbent.run
        self.sublots = sublots_of(shop.instance)

    def best_ticks(self) -> int:
        """The makespan of the run's best solution."""
        assert self.run.objective is not None
        return self.sublots.grid.ticks(self.run.objective)

    def offer(self, order: Ints, parts: Ints) -> None:
        by_place = parts[np.argsort(np.argsort(order, kind="stable"))]
        self.incumbent.offer(self.shop.plan(order[by_place > 0], by_place[by_place > 0]))

    def relaxed_sizes(self, order: Ints) -> int:
        """Offer the LP's sizes, rounded. Returns a lower bound on this order."""
        model = SizingModel(self.sublots, order)
        outcome = model.relaxation(self.run)
        if outcome.values is not None:
            self.offer(order, model.parts(outcome.values))
        return model.ticks(outcome.bound)

    def whole_sizes(self, order: Ints, seconds: float) -> int:
        """Offer the best whole sizes below the incumbent. Returns a lower bound on those."""
        model = SizingModel(self.sublots, order)
        return model.whole_bound(
            self.run, self.best_ticks, lambda found: self.offer(order, model.parts(found)), seconds
        )
