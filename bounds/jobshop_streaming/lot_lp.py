"""A lower bound for free sizes: the sizing LP of one lot alone in the shop."""

from fractions import Fraction

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.problems.jobshop_streaming.instance import JobShop, RoutedLot
from lotbench.shops.jobshop_streaming.operations import operations_of
from lotbench.shops.jobshop_streaming.sizing import HORIZON, sizing_lp
from lotbench.solvers import lp
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__, "lot_bound")


@SCOPE
def lot_bound(instance: JobShop, run: Run) -> None:
    """Each lot's least makespan alone. It relaxes sizes to real ones, and gives each step a machine of its own."""
    for lot in sorted(instance.lots, key=_work, reverse=True):
        if instance.sizes_are_free(lot) and _work(lot) > run.bound:
            route = tuple((str(step), time) for step, (_, time) in enumerate(lot.plain_route()))
            alone = operations_of(instance.model_copy(update={"lots": (lot.model_copy(update={"route": route}),)}))
            sizing = sizing_lp(alone, np.arange(len(alone)))
            makespan = Fraction(max(0, lp.solve(sizing.program, run, reach=2 * HORIZON).bound))
            run.prove(makespan * Fraction(sizing.unit) * alone.grid.unit, "lot-lp", Basis.FLOATING_POINT)
            run.checkpoint()


def _work(lot: RoutedLot) -> float:
    return lot.size * sum(time for _, time in lot.plain_route())
