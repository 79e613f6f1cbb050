"""For a given order the best sizes are an LP, or a MILP for whole items. Part of the order may be left open."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from lotbench.kernel import Floats2, Ints
from lotbench.models.flowshop_streaming.plans import Plans, Sublots
from lotbench.run import Run
from lotbench.solvers import lp, milp
from lotbench.solvers.formulation import MOST_COUNTED
from lotbench.solvers.program import Outcome, Program, Vector

MOST_WORK = 10**6  # in the model's unit; more ticks than this are scaled down


class SizingModel:
    """The variables are the sizes, then the starts. An empty sublot at either end marks time 0 and the makespan.

    `gap = (place, spans)` stands for unplaced lots before that place: from their start on machine i to their end
    on machine j they need at least spans[i, j] ticks.
    """

    def __init__(self, sublots: Sublots, order: Ints, gap: tuple[int, Floats2] | None = None) -> None:
        self.sublots, self.order, instance = sublots, order, sublots.instance
        count, machines, totals = len(order) + 2, instance.machine_count, sublots.lot_parts()
        work = float(totals @ sublots.rates.sum(axis=1))
        self.unit = max(1.0, work / MOST_WORK)
        self.reach = 2 * work / self.unit  # no start need be later
        is_counted = (totals <= MOST_COUNTED) & (not instance.divisible)
        scales = np.where(is_counted, 1, totals / 100)  # parts in one unit of size
        by_lot = np.argsort(order, kind="stable")
        self.places = np.empty(len(order), dtype=np.int64)  # of each sublot among all the instance's
        self.places[by_lot] = (
            sublots.firsts[order[by_lot]] + np.arange(len(order)) - np.searchsorted(order[by_lot], order[by_lot])
        )
        times = np.pad(sublots.rates[order] * scales[order, None] / self.unit, ((1, 1), (0, 0)))
        starts = count + np.arange(count * machines).reshape(count, machines)

        sublot, machine = np.divmod(np.arange(count * machines), machines)
        on_route, on_machine = machine + 1 < machines, sublot + 1 < count
        earlier, later = (
            np.r_[starts.ravel()[on_route], starts.ravel()[on_machine]],
            np.r_[starts[:, 1:].ravel(), starts[1:].ravel()],
        )
        least = np.zeros(len(earlier))
        runs_on = np.r_[False, order[1:] == order[:-1], False][: count - 1].repeat(machines) & (not instance.idling)
        most = np.where(np.r_[np.zeros(on_route.sum(), dtype=bool), runs_on], 0, np.inf)
        if gap is not None:
            first, second = np.triu_indices(machines)
            earlier, later = np.r_[earlier, starts[gap[0], first]], np.r_[later, starts[gap[0] + 1, second]]
            least, most = np.r_[least, gap[1][first, second] / self.unit], np.r_[most, np.full(len(first), np.inf)]
        arcs, (lots, row_of) = np.arange(len(earlier)), np.unique(order, return_inverse=True)
        rows = np.r_[arcs, arcs, arcs, len(arcs) + row_of]
        columns = np.r_[later, earlier, (earlier - count) // machines, np.arange(1, count - 1)]
        values = np.r_[np.ones(len(arcs)), -np.ones(len(arcs)), -times.ravel()[earlier - count], np.ones(len(order))]
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(arcs) + len(lots), count * (machines + 1)))
        matrix.eliminate_zeros()

        cost, lower, upper = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1]), np.full(matrix.shape[1], np.inf)
        cost[-1], integer, sizes = 1, np.zeros(len(cost), dtype=bool), slice(1, count - 1)
        equal, is_free = sublots.equal_parts[self.places] / scales[order], sublots.is_free[order]
        lower[sizes], upper[sizes] = ~is_free * equal, np.where(is_free, (totals / scales)[order], equal)
        upper[[0, count - 1]], integer[sizes] = 0, is_counted[order]
        integer[-1] = not instance.divisible and self.unit == 1
        wholes = (totals / scales)[lots]
        self.program = Program(
            cost,
            lower,
            upper,
            integer,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.r_[least, wholes],
            np.r_[most, wholes],
        )

    def relaxation(self, run: Run, **options: str) -> Outcome:
        return lp.solve(self.program, run, self.reach, **options)

    def parts(self, values: Vector) -> Ints:
        shares = self.sublots.equal_parts.astype(float)
        shares[self.places] = values[1 : len(self.order) + 1]
        return self.sublots.whole_parts(shares)

    def ticks(self, bound: float) -> int:
        return 2**62 if bound == math.inf else math.ceil(milp.trusted(bound) * Fraction(self.unit))


def relaxed_sizes(plans: Plans, order: Ints) -> int:
    """Offer the LP's sizes, rounded. Returns a lower bound on this order, in ticks."""
    model = SizingModel(plans.sublots, order)
    outcome = model.relaxation(plans.run)
    if outcome.values is not None:
        plans.offer(order, model.parts(outcome.values))
    return model.ticks(outcome.bound)


def whole_sizes(plans: Plans, order: Ints, seconds: float) -> int:
    """Offer the best whole sizes below the incumbent. Returns a lower bound on those, in ticks."""
    model, cutoff = SizingModel(plans.sublots, order), plans.best.ticks
    program = replace(model.program, upper=np.r_[model.program.upper[:-1], milp.just_below(cutoff) / model.unit])

    def offer(values: Vector) -> None:
        plans.offer(order, model.parts(values))

    outcome = milp.optimise(program, plans.run, seconds=seconds, on_solution=offer)
    if outcome.values is not None:
        offer(outcome.values)
    return min(cutoff, model.ticks(outcome.bound))
