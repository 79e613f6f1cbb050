"""Column generation. Its lower bound is Lagrangian: valid for any duals, so also when it is stopped early."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lotbench.basis import Basis
from lotbench.errors import TooLarge
from lotbench.features import Objective, handles
from lotbench.incumbent import Incumbent
from lotbench.kernel import Floats2, Ints, as_ints, ints
from lotbench.models.batch_flowshop.search import pricing
from lotbench.models.batch_flowshop.search.master import Column, Master, columns_of, root_limits
from lotbench.models.batch_flowshop.search.restricted_master import RestrictedMaster, Simplex
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run
from lotbench.shops.batch_flowshop.construction import offer_first_fit
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solvers.program import Vector

SCOPE = handles(Objective.MAKESPAN)  # it prices the rows of Johnson's order

MOST_JOBS = 3000
FIRST_KEYS = 12
SMOOTHING = 0.7  # the weight of the best duals so far in those that are priced
SMOOTHED_GAP = 0.002  # relative; nearer to the end, the LP's own duals are priced
SOLVED_GAP = 1e-3  # in the master's unit
NEW_COLUMNS, JOBS_PER_NEW_COLUMN = 30, 3  # a round adds so many, and one more for every few jobs
COST_TOLERANCE = 1e-6  # on a reduced cost
ROUNDING, TICK_TOLERANCE = 1e-11, 1e-7  # relative and absolute; they cover the floating-point error of a bound
PRICED_ENTRIES, PRICED_ENTRIES_PER_JOB = 100_000, 40  # room for the batches of one pricing
LISTED_ENTRIES, LISTED_ENTRIES_PER_BATCH = 1000, 16  # and of one listing


@dataclass(frozen=True)
class Duals:
    values: Vector  # [row]
    bound: float  # in the master's unit, on the solutions within the node's limits
    least_costs: Floats2  # [first rank, second rank]: no such batch has a lower reduced cost


def relaxation(instance: BatchFlowShop, run: Run) -> None:
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    ColumnGeneration(shop, incumbent).solve_root()


class ColumnGeneration:
    def __init__(self, shop: JohnsonShop, incumbent: Incumbent[Partition]) -> None:
        SCOPE.require(shop.instance, "column generation")
        if len(shop.jobs) > MOST_JOBS:
            raise TooLarge(f"column generation takes up to {MOST_JOBS:,} jobs; the method 'auto' serves at this size")
        self.jobs, self.incumbent = shop.jobs, incumbent
        self.master = Master(shop, 2 * incumbent.best.ticks + 1, root_limits(shop.jobs), FIRST_KEYS)
        self.lp = RestrictedMaster(self.master, incumbent.run)
        self.lp.add(columns_of(shop.jobs, incumbent.best.batches()))
        self._pricer = pricing.new_pricer(shop.instance, self.master.unit)
        self._found = ints(PRICED_ENTRIES + PRICED_ENTRIES_PER_JOB * len(shop.jobs))
        frame = self.lp.frame
        shape = (len(frame.cost), len(frame.row_lower))
        self._frame_transposed = sparse.csc_array((frame.values, frame.columns, frame.row_starts), shape=shape)

    def ticks(self, bound: float, above: bool = False) -> int:
        """The least makespan at, or strictly above, a bound in the master's unit."""
        ticks = bound * self.master.unit * (1 - ROUNDING)
        return math.floor(ticks) + 1 if above else math.ceil(ticks - TICK_TOLERANCE)

    def gap(self, duals: Duals) -> float:
        """No solution that beats the incumbent has a batch of a larger reduced cost."""
        return (self.incumbent.best.ticks - 1) / self.master.unit - duals.bound

    def solve_root(self) -> Duals:
        """Prove each round's bound, which holds for the instance as long as the LP has not been restricted."""
        for duals in self.improve():
            self.incumbent.prove(self.ticks(duals.bound), "column-generation", Basis.FLOATING_POINT)
        return duals

    def improve(self) -> Iterator[Duals]:
        """Ever better duals, one after each round, until the LP is solved or cannot beat the incumbent."""
        best: Duals | None = None
        simplex = Simplex.DUAL
        while True:
            objective, duals = self.lp.solve(simplex)
            simplex, points = Simplex.PRIMAL, [duals]
            if best is not None and objective - best.bound >= SMOOTHED_GAP * objective:
                points.insert(0, SMOOTHING * best.values + (1 - SMOOTHING) * duals)
            for point in points:
                priced, columns = self.price(point)
                best = priced if best is None or priced.bound > best.bound else best
                if added := self._add_cheapest(columns, duals):
                    break
            assert best is not None
            yield best
            if not added or objective - best.bound < SOLVED_GAP or self.ticks(best.bound) >= self.incumbent.best.ticks:
                return

    def price(self, duals: Vector) -> tuple[Duals, list[Column]]:
        """The Lagrangian bound of any duals, and some batches whose reduced cost is negative."""
        frame, least_costs = self.lp.frame, np.zeros([len(levels) for levels in self.jobs.levels])
        filled = pricing.price(self._pricer_at(duals), least_costs, -COST_TOLERANCE, self._found)
        reduced = frame.cost - self._frame_transposed @ duals
        bound = duals @ frame.row_lower + np.minimum(reduced * frame.lower, reduced * frame.upper).sum()
        # Each batch has a job of its own that sets its first processing time.
        bound += np.minimum(least_costs.min(axis=1), 0)[self.jobs.ranks[0]].sum()
        return Duals(values=duals, bound=float(bound), least_costs=least_costs), pricing.unpacked(self._found[:filled])

    def batches_within(self, duals: Duals, limit: float, most: int, free: Ints | None = None) -> list[Column] | None:
        """All batches, of the free jobs, whose reduced cost is within the limit; None if they are more than `most`."""
        pricer = pricing.with_own_scratch(self._pricer_at(duals.values))
        free = as_ints(np.arange(len(self.jobs))) if free is None else free
        found, columns = ints(LISTED_ENTRIES + LISTED_ENTRIES_PER_BATCH * most), list[Column]()
        for first in np.unique(self.jobs.ranks[0, free]).tolist():
            self.incumbent.run.checkpoint()
            filled = pricing.list_batches(
                pricer, first, duals.least_costs, limit + COST_TOLERANCE, free, most - len(columns), found
            )
            if filled == pricing.TOO_MANY:
                return None
            columns += pricing.unpacked(found[:filled])
        return columns

    def _add_cheapest(self, columns: list[Column], duals: Vector) -> int:
        """Of those whose reduced cost is negative under the LP's own duals. Returns how many were new."""
        if not columns:
            return 0
        costs = -(self.master.matrix_of(columns).T @ duals)
        cheapest = np.argsort(costs)[: NEW_COLUMNS + len(self.jobs) // JOBS_PER_NEW_COLUMN]
        return self.lp.add([columns[index] for index in cheapest if costs[index] < -COST_TOLERANCE])

    def _pricer_at(self, duals: Vector) -> pricing.Pricer:
        count_duals, gain_duals = np.zeros_like(self._pricer.levels), np.zeros_like(self._pricer.levels)
        for number, machine in enumerate(self.master.machines):
            ranks = np.arange(len(machine.levels))
            count_duals[number, ranks] = duals[machine.count_rows]
            gain_duals[number, ranks] = np.append(duals[machine.johnson_rows], 0)[machine.key_above(ranks)]
        job_duals = duals[self.master.job_rows]
        return self._pricer._replace(job_duals=job_duals, count_duals=count_duals, gain_duals=gain_duals)
