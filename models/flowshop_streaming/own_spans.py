"""The least time that each lot needs between two machines, at its best sizes for that pair alone."""

import math
from dataclasses import replace

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.flowshop_streaming.quick import johnson
from lotbench.kernel import Floats2, Ints, ints
from lotbench.models.flowshop_streaming.plans import Sublots, sublots_of
from lotbench.models.flowshop_streaming.sizing import SizingModel
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run
from lotbench.solvers import highs, lp, milp

MOST_LPS = 700
MOST_NODES = 200  # for a lot's own makespan in whole items


def lot_bound(instance: FlowShop, run: Run) -> None:
    """The `lot` bound, with each lot's best own makespan."""
    sublots = sublots_of(instance)
    loads = loads_of(sublots)
    shorter = np.minimum(loads[:, 0], loads[:, -1])
    for lot in np.argsort(-loads.sum(axis=1)).tolist():
        model = SizingModel(sublots, sublots.spread([lot]))
        others = shorter.sum() - shorter[lot]
        own = model.ticks(model.relaxation(run).bound)
        run.prove(sublots.grid.value(own + others), "lot-optimum", Basis.FLOATING_POINT)
        if not instance.divisible and math.isfinite(bound := milp.optimise(model.program, run, nodes=MOST_NODES).bound):
            run.prove(sublots.grid.value(model.ticks(bound) + others), "lot-optimum", Basis.SOLVER)
        run.checkpoint()


def loads_of(sublots: Sublots) -> Ints:
    return (sublots.lot_parts()[:, None] * sublots.rates).astype(np.int64)


class OwnSpans:
    """`spans[lot, i, j]`, from sublots of one part at first, and from an LP for each where those are not too many."""

    def __init__(self, sublots: Sublots, run: Run) -> None:
        self.loads, rates = loads_of(sublots), sublots.rates
        lots, machines = rates.shape
        self.spans = ints(lots, machines, machines)
        for first in range(machines):
            rest = rates[:, first:]
            self.spans[:, first, first:] = (
                rest.cumsum(axis=1)
                + (sublots.lot_parts()[:, None] - 1) * np.maximum.accumulate(rest, axis=1)
                - (not sublots.grid.lossless)
            )
        for lot in range(lots if lots * math.comb(machines, 2) <= MOST_LPS else 0):
            self._tighten(sublots, lot, run)

    def _tighten(self, sublots: Sublots, lot: int, run: Run) -> None:
        """One LP, whose objective is moved from pair to pair."""
        model, machines = SizingModel(sublots, sublots.spread([lot])), self.loads.shape[1]
        count, width = len(model.order) + 2, len(model.program.cost)
        solver = highs.loaded(replace(model.program.relaxed(), cost=np.zeros(width)), presolve="off")
        for first, second in zip(*np.triu_indices(machines, 1), strict=True):
            run.checkpoint()
            cost = np.zeros(width)
            cost[[count + machines + first, width - machines + second]] = -1, 1
            solver.changeColsCost(width, np.arange(width, dtype=np.int32), cost)
            if highs.execute(solver, run.remaining()) == highs.Status.kOptimal:
                duals = np.array(solver.getSolution().row_dual)
                span = model.ticks(lp.dual_bound(replace(model.program, cost=cost), duals, model.reach))
                self.spans[lot, first, second] = max(self.spans[lot, first, second], span)

    def together(self, lots: list[int]) -> Floats2:
        """[i, j]: the least time that these lots need in any order, by Johnson's rule."""
        machines = self.loads.shape[1]
        first, second = np.triu_indices(machines, 1)
        result, loads = np.diag(self.loads[lots].sum(axis=0)).astype(float), self.loads[lots]
        result[first, second] = johnson(loads[:, first], loads[:, second], self.spans[lots][:, first, second])[1]
        return result
