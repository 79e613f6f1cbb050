"""The least time that each lot needs between two machines, at its best sizes for that pair alone."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lotbench.bounds.flowshop_streaming.johnson import johnson
from lotbench.bounds.flowshop_streaming.quick import delays_by_others
from lotbench.bounds.flowshop_streaming.sizing_lp import SizingModel
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublots import Sublots, sublots_of
from lotbench.solvers import highs, lp
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

MOST_LPS = 700
MOST_NODES = 500  # for a lot's own makespan in whole items


def lot_bound(instance: FlowShop, run: Run) -> None:
    """The `lot` bound, with each lot's best own makespan."""
    sublots = sublots_of(instance)
    loads = sublots.loads()
    delays = delays_by_others(loads)
    for lot in np.argsort(-loads.sum(axis=1)).tolist():
        model = SizingModel(sublots, sublots.spread([lot]))
        own = model.whole_bound(run, nodes=MOST_NODES)
        run.prove(sublots.grid.value(own + delays[lot]), "lot-optimum", Basis.FLOATING_POINT)
        run.checkpoint()


class OwnSpans:
    """Lower bounds `spans[lot, i, j]` on each lot's time from machine i to machine j.

    They come from sublots of one part at first, and from an LP for each where those are not too many. Both relax the
    sizes. The first rests on this: splitting a sublot never delays anything.
    """

    SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING, needs=Feature.CONSISTENT_SIZES)

    def __init__(self, sublots: Sublots, run: Run) -> None:
        self.SCOPE.require(sublots.instance, "OwnSpans")
        lots, machines = sublots.rates.shape
        self.loads, self.spans = sublots.loads(), np.zeros((lots, machines, machines), dtype=np.int64)
        rounding = 0 if sublots.grid.lossless else 1
        for first in range(machines):
            # One part passes all machines, and the others follow at the pace of the slowest.
            rates = sublots.rates[:, first:]
            others = (sublots.lot_parts()[:, None] - 1) * np.maximum.accumulate(rates, axis=1)
            self.spans[:, first, first:] = rates.cumsum(axis=1) + others - rounding
        if lots * math.comb(machines, 2) <= MOST_LPS:
            for lot in range(lots):
                self._tighten(sublots, lot, run)

    def _tighten(self, sublots: Sublots, lot: int, run: Run) -> None:
        """Tighten a lot's spans with one LP, whose objective moves from one pair of machines to the next."""
        model, machines = SizingModel(sublots, sublots.spread([lot])), self.loads.shape[1]
        starts, ends, width = model.start[1], model.start[-1], len(model.program.cost)
        solver = highs.loaded(replace(model.program.relaxed(), cost=np.zeros(width)), presolve="off")
        for first, second in zip(*np.triu_indices(machines, 1), strict=True):
            run.checkpoint()
            cost = np.zeros(width)
            cost[starts[first]], cost[ends[second]] = -1, 1
            solver.changeColsCost(width, np.arange(width, dtype=np.int32), cost)
            if highs.execute(solver, run.remaining()) == highs.Status.kOptimal:
                duals = np.array(solver.getSolution().row_dual)
                span = model.ticks(lp.dual_bound(replace(model.program, cost=cost), duals, model.reach))
                self.spans[lot, first, second] = max(self.spans[lot, first, second], span)

    def together(self, lots: list[int]) -> NDArray[np.float64]:
        """[i, j]: the least time that these lots need in any order, by Johnson's rule."""
        loads, spans = self.loads[lots], self.spans[lots]
        first, second = np.triu_indices(loads.shape[1], 1)
        result = np.diag(loads.sum(axis=0)).astype(float)
        _, result[first, second] = johnson(loads[:, first], loads[:, second], spans[:, first, second])
        return result
