"""Finds sizes for one order by an LP, or by branching on it, and offers them."""

from lotbench.bounds.flowshop_streaming.sizing_lp import SizingModel
from lotbench.compiling.kernel import Ints
from lotbench.shops.flowshop_streaming.sublot_evaluator import Plan, SublotShop
from lotbench.solvers.program import Vector
from lotbench.solving.incumbent import Incumbent


def relaxed_sizes(shop: SublotShop, incumbent: Incumbent[Plan], order: Ints) -> int:
    """Offer the LP's sizes, rounded. Returns a lower bound on this order, in ticks."""
    model = SizingModel(shop.sublots, order)
    outcome = model.relaxation(incumbent.run)
    if outcome.values is not None:
        incumbent.offer(shop.evaluate(order, model.parts(outcome.values)))
    return model.ticks(outcome.bound)


def whole_sizes(shop: SublotShop, incumbent: Incumbent[Plan], order: Ints, seconds: float) -> int:
    """Offer the best whole sizes below the incumbent. Returns a lower bound on those, in ticks."""
    model = SizingModel(shop.sublots, order)

    def offer(values: Vector) -> None:
        incumbent.offer(shop.evaluate(order, model.parts(values)))

    return model.whole_bound(incumbent.run, lambda: incumbent.best.ticks, offer, seconds)
