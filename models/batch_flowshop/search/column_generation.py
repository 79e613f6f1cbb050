"""Column generation. Its lower bound is Lagrangian: valid for any duals, so also when it is stopped early."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Floats2, Ints, as_ints, ints
from lotbench.errors import TooLarge
from lotbench.exact import rounding_error
from lotbench.models.batch_flowshop.search import pricing, staircases
from lotbench.models.batch_flowshop.search.master import Column, Master, columns_of, root_limits
from lotbench.models.batch_flowshop.search.restricted_master import RestrictedMaster, Simplex
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.construction import offer_first_fit
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solvers.dual_bounds import DATA_ROUNDINGS, row_magnitudes
from lotbench.solvers.program import Vector
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__, "relaxation")

MOST_JOBS = 3000
FIRST_KEYS = 12  # with the spread ones, no more than the master clips
ROOT_CUTS = 40  # rounds
PATIENCE, LEAST_PROGRESS = 3, 0.03  # so many rounds of cuts must close this share of the gap
SMOOTHING = 0.7  # the weight of the best duals so far in those that are priced
SMOOTHED_GAP = 0.002  # relative; nearer to the end, the LP's own duals are priced
SOLVED_GAP = 1e-3  # in the master's unit
NEW_COLUMNS, JOBS_PER_NEW_COLUMN = 30, 3  # a round adds so many, and one more for every few jobs
COST_TOLERANCE = 1e-6  # on a reduced cost
PRICED_ENTRIES, PRICED_ENTRIES_PER_JOB = 100_000, 40  # room for the batches of one pricing
LISTED_ENTRIES, LISTED_ENTRIES_PER_BATCH = 1000, 16  # and of one listing


@dataclass(frozen=True)
class Duals:
    values: Vector  # [row]
    pricer: pricing.Pricer  # at these values
    bound: float  # in the master's unit, on the solutions within the node's limits
    batch_magnitude: float  # the terms of any batch's reduced cost add up to no more, without their signs
    least_costs: Floats2  # [first rank, second rank]: no such batch has a lower reduced cost


def relaxation(instance: BatchFlowShop, run: Run) -> None:
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    ColumnGeneration(shop, incumbent).solve_root(ROOT_CUTS)


class ColumnGeneration:
    def __init__(self, shop: JohnsonShop, incumbent: Incumbent[Partition]) -> None:
        SCOPE.require(shop.instance, "column generation")
        if len(shop.jobs) > MOST_JOBS:
            raise TooLarge(f"column generation takes up to {MOST_JOBS:,} jobs; the method 'auto' serves at this size")
        self.jobs, self.incumbent = shop.jobs, incumbent
        self.master = Master(shop, 2 * incumbent.best.ticks + 1, root_limits(shop.jobs), FIRST_KEYS)
        self.lp = RestrictedMaster(self.master, shop.jobs, incumbent.run)
        self.lp.add(columns_of(shop.jobs, incumbent.best.batches()))
        self._pricer = pricing.new_pricer(shop.instance, self.master.unit)
        self._found = ints(PRICED_ENTRIES + PRICED_ENTRIES_PER_JOB * len(shop.jobs))
        self._separator = staircases.Separator(shop.jobs) if staircases.can_separate(shop.jobs) else None
        frame = self.lp.frame
        shape = (len(frame.cost), len(frame.row_lower))
        self._frame_transposed = sparse.csc_array((frame.values, frame.columns, frame.row_starts), shape=shape)

    def ticks(self, bound: float, above: bool = False) -> int:
        """The least makespan at, or strictly above, a bound in the master's unit."""
        ticks = Fraction(bound) * Fraction(self.master.unit)
        return math.floor(ticks) + 1 if above else math.ceil(ticks)

    def gap(self, duals: Duals) -> float:
        """The largest reduced cost that a batch can have in a solution that beats the incumbent."""
        return (self.incumbent.best.ticks - 1) / self.master.unit - duals.bound

    def solve_root(self, rounds_of_cuts: int = 0) -> Duals:
        """Prove each round's bound, which holds for the instance as long as the LP has not been restricted."""
        for duals in self.improve_with_cuts(rounds_of_cuts):
            self.incumbent.prove(self.ticks(duals.bound), "column-generation", Basis.FLOATING_POINT)
        return duals

    def improve_with_cuts(self, rounds: int) -> Iterator[Duals]:
        """Run `improve`, and again after each round of cuts, as long as those gain enough."""
        bounds, best = list[float](), None
        while True:
            for duals in self.improve():
                yield (best := duals if best is None or duals.bound >= best.bound else best)
            bounds.append(duals.bound)
            gain = bounds[-1] - bounds[-1 - PATIENCE] if len(bounds) > PATIENCE else math.inf
            if self._separator is None or len(bounds) > rounds or gain < LEAST_PROGRESS * self.gap(duals):
                return
            if self.ticks(duals.bound) >= self.incumbent.best.ticks:
                return
            if not (cuts := [cut for cut in self._separator.violated(*self.lp.shares()) if cut not in self.lp.cuts]):
                return
            if len(bounds) % PATIENCE == 0:
                self.lp.drop_slack_cuts()
            self.lp.add_cuts(cuts)

    def improve(self) -> Iterator[Duals]:
        """Yield the best duals after each round, until the LP is solved or cannot beat the incumbent."""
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
        own, by_cut = duals[: len(frame.row_lower)], duals[len(frame.row_lower) :].clip(0)
        pricer = self._pricer_at(own, by_cut)
        filled = pricing.price(pricer, least_costs, -COST_TOLERANCE, self._found)
        reduced = frame.cost - self._frame_transposed @ own
        bound = own @ frame.row_lower + by_cut @ self.lp.least_above
        bound += np.minimum(reduced * frame.lower, reduced * frame.upper).sum()
        # Each batch has a job of its own that sets its first processing time.
        bound += np.minimum(least_costs.min(axis=1), 0)[self.jobs.ranks[0]].sum()
        # Only Johnson's rows hold times. Each enters the worth of two times twice.
        sizes, machines = np.abs(own), self.master.machines
        by_time = float(pricer.levels.max()) * sum(sizes[machine.johnson_rows].sum() for machine in machines)
        of_batch = float(sizes.sum() + by_cut.sum() + 4 * by_time)
        magnitude = sizes @ row_magnitudes(frame) + frame.cost @ frame.upper + by_cut @ self.lp.least_above
        roundings = DATA_ROUNDINGS + len(duals) + len(frame.cost) + len(self.jobs)
        bound -= rounding_error(roundings, magnitude + len(self.jobs) * of_batch)
        return Duals(duals, pricer, float(bound), of_batch, least_costs), pricing.unpacked(self._found[:filled])

    def batches_within(self, duals: Duals, limit: float, most: int, free: Ints | None = None) -> list[Column] | None:
        """All batches, of the free jobs, whose reduced cost is within the limit; None if they are more than `most`."""
        pricer = pricing.with_own_scratch(duals.pricer)
        free = as_ints(np.arange(len(self.jobs))) if free is None else free
        found, columns = ints(LISTED_ENTRIES + LISTED_ENTRIES_PER_BATCH * most), list[Column]()
        # A listing adds or takes off one job's dual at each step.
        roundings = DATA_ROUNDINGS + len(duals.values) + pricing.STEPS_PER_BATCH * most + pricing.SPARE_STEPS
        limit += COST_TOLERANCE + rounding_error(roundings, duals.batch_magnitude)
        for first in np.unique(self.jobs.ranks[0, free]).tolist():
            self.incumbent.run.checkpoint()
            filled = pricing.list_batches(pricer, first, duals.least_costs, limit, free, most - len(columns), found)
            if filled == pricing.TOO_MANY:
                return None
            columns += pricing.unpacked(found[:filled])
        return columns

    def _add_cheapest(self, columns: list[Column], duals: Vector) -> int:
        """Add the cheapest columns whose reduced cost is negative under the LP's own duals.

        Returns how many were new.
        """
        if not columns:
            return 0
        costs = self.lp.reduced_costs(columns, duals)
        cheapest = np.argsort(costs)[: NEW_COLUMNS + len(self.jobs) // JOBS_PER_NEW_COLUMN]
        return self.lp.add([columns[index] for index in cheapest if costs[index] < -COST_TOLERANCE])

    def _pricer_at(self, duals: Vector, by_cut: Vector) -> pricing.Pricer:
        levels, count_duals = self._pricer.levels, np.zeros_like(self._pricer.levels)
        for own, machine in zip(count_duals, self.master.machines, strict=True):
            own[: len(machine.levels)] = duals[machine.count_rows]
        first, second = (machine.worth_of(levels, duals) for machine in self.master.machines)
        above = staircases.duals_by_ranks(self.lp.steps, by_cut, self.jobs)
        return self._pricer._replace(
            staircase_duals=above,
            job_duals=duals[self.master.job_rows],
            count_duals=count_duals,
            first_worth=first,
            second_worth=second,
        )
