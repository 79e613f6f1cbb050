"""Finds sizes for one order by LP or MILP, and offers them."""

from dataclasses import replace

from lotbench.bounds.flowshop_streaming.sizing_lp import SizingModel
from lotbench.incumbent import Incumbent
from lotbench.kernel import Ints
from lotbench.shops.flowshop_streaming.sublot_evaluator import Plan, SublotShop
from lotbench.solvers import milp
from lotbench.solvers.program import Vector


def relaxed_sizes(shop: SublotShop, incumbent: Incumbent[Plan], order: Ints) -> int:
    """Offer the LP's sizes, rounded. Returns a lower bound on this order, in ticks."""
    model = SizingModel(shop.sublots, order)
    outcome = model.relaxation(incumbent.run)
    if outcome.values is not None:
        incumbent.offer(shop.evaluate(order, model.parts(outcome.values)))
    return model.ticks(outcome.bound)


def whole_sizes(shop: SublotShop, incumbent: Incumbent[Plan], order: Ints, seconds: float) -> int:
    """Offer the best whole sizes below the incumbent. Returns a lower bound on those, in ticks."""
    model, cutoff = SizingModel(shop.sublots, order), incumbent.best.ticks
    upper = model.program.upper.copy()
    upper[model.makespan] = milp.just_below(cutoff) / model.unit

    def offer(values: Vector) -> None:
        incumbent.offer(shop.evaluate(order, model.parts(values)))

    outcome = milp.optimise(replace(model.program, upper=upper), incumbent.run, seconds=seconds, on_solution=offer)
    if outcome.values is not None:
        offer(outcome.values)
    return min(cutoff, model.ticks(outcome.bound))
