"""Generates batches and rows. Its lower bound is Lagrangian: valid for any duals, so also when it is stopped early."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lotbench.compiling.kernel import ints
from lotbench.exact import rounding_error
from lotbench.models.batch_flowshop.search.lateness import odd_sets, pricing
from lotbench.models.batch_flowshop.search.lateness.jobs import UrgentJobs
from lotbench.models.batch_flowshop.search.lateness.master import Master
from lotbench.models.batch_flowshop.search.lateness.restriction import AT_LEAST, DUE, ODD_SET, Restriction, Row
from lotbench.models.batch_flowshop.search.restricted_master import ZERO, Simplex
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.sequences import Sequence
from lotbench.solvers.dual_bounds import DATA_ROUNDINGS
from lotbench.solvers.program import Vector
from lotbench.solving.incumbent import Incumbent

COST_TOLERANCE = 1e-7
SOLVED_GAP = 0.02
FRACTIONAL = 1e-3  # a count's least distance from a whole number
NEW_DUES, NEW_COUNTS, NEW_ODD_SETS = 3, 10, 15  # rows in a round
LEAST_VIOLATION = 0.05  # of a count
LEAST_PROGRESS = 0.01  # of a round of cuts, for another to follow


class ColumnGeneration:
    def __init__(self, jobs: UrgentJobs, incumbent: Incumbent[Sequence]) -> None:
        self.jobs, self.incumbent = jobs, incumbent
        self.lp, self._pricer = Master(jobs, incumbent.run), pricing.new_pricer(jobs)
        self.lp.add_columns((jobs.columns_of(incumbent.best) + jobs.columns(np.eye(len(jobs), dtype=bool))).packed())
        self._least_counts = jobs.least_counts()
        self.restriction, self.bound = Restriction(), 0.0

    def ticks(self) -> int:
        """The bound as a maximum lateness."""
        return math.ceil(self.bound * self.jobs.unit) - self.jobs.first_due

    def lateness(self, ticks: int) -> float:
        return (ticks + self.jobs.first_due) / self.jobs.unit

    def may_improve(self) -> bool:
        return self.ticks() < self.incumbent.best.ticks

    def restrict(
        self, restriction: Restriction, bound: float, rows: Iterable[Row] = (), batches: Iterable[bytes] = ()
    ) -> None:
        """Move to another part of the solutions, with a bound, rows and batches that are known for it."""
        leaving = set(self.restriction.rows) - set(restriction.rows)
        self.restriction, self.bound, allowed = restriction, bound, self.jobs.possible_leaders()
        for membership in restriction.memberships:
            membership.impose(allowed)
        dues = [self._due_row(row.leader) for row in [*self.lp.rows, *rows] if row.kind == DUE]
        stale = [row in leaving or (row.kind == DUE and row not in dues) for row in self.lp.rows]
        self.lp.drop_rows(np.array(stale, dtype=bool))
        self.lp.allow(allowed)
        self.lp.add_columns([*batches])
        cuts = [row for row in rows if row.kind != DUE]
        self.lp.add_rows([*dues, self._due_row(len(self.jobs) - 1), *restriction.rows, *cuts])

    def improve(self, rounds_of_cuts: int) -> Iterator[None]:
        """Raise `bound`, pausing after each round, until the LP is solved or cannot beat the incumbent."""
        simplex, before = Simplex.DUAL, -math.inf
        while True:
            self.solved = solved = self.lp.solve(simplex)
            gap, batches = self._price(solved.duals)
            yield
            if not self.may_improve():
                return
            simplex = Simplex.DUAL
            if self.lp.add_rows(self._violated_dues()):
                continue
            if gap > min(SOLVED_GAP, SOLVED_GAP / self.jobs.unit) and self.lp.add_columns(batches):
                simplex = Simplex.PRIMAL
                continue
            self.lp.tidy([*self.restriction.rows, self._due_row(len(self.jobs) - 1)])
            if rounds_of_cuts == 0 or solved.objective < before + LEAST_PROGRESS:
                return
            rounds_of_cuts, before = rounds_of_cuts - 1, solved.objective
            if not self.lp.add_rows(self._violated_counts() + self._violated_odd_sets()):
                return

    def look_ahead(self, rounds_of_cuts: int) -> Iterator[None]:
        """Run `improve`, and settle the first due rows for as long as only whole batches bind."""
        has_risen = False
        while True:
            yield from self.improve(rounds_of_cuts)
            old, target = self.restriction, self.lateness(self.ticks())
            binding = np.flatnonzero(self.solved.weights > ZERO)
            if not self.may_improve() or has_risen:
                return
            if old.settled and target > old.target + SOLVED_GAP:
                self.restrict(replace(old, settled=0), self.bound)
                has_risen = True
            elif old.settled <= binding.max(initial=-1) < len(self.jobs) - 1 and self._are_whole(binding):
                target = max(target, self.solved.objective, old.target * (old.settled > 0), ZERO)
                self.restrict(replace(old, settled=int(binding[-1]) + 1, target=target), self.bound)
            else:
                return

    def _are_whole(self, leaders: Array) -> bool:
        counts = self.counts()[leaders]
        return bool(np.abs(counts - counts.round()).max() < FRACTIONAL)

    def counts(self) -> Vector:
        """[leader, rank]: the LP's number of batches that are at least that urgent and at least that long."""
        return self.jobs.counts(self.solved.columns.leaders, self.solved.columns.ranks, self.solved.shares)

    def offer_rounded(self) -> None:
        """Offer the LP's solution rounded: each job goes to its batch of the largest share, or stays alone."""
        members = self.solved.columns.members[np.argsort(-self.solved.shares, kind="stable")]
        keys = np.vstack([members, np.eye(len(self.jobs), dtype=bool)]).argmax(axis=0)
        if (sequence := self.jobs.sequence(keys)) is not None:
            self.incumbent.offer(sequence)

    def _price(self, duals: Vector) -> tuple[float, list[bytes]]:
        """Price the duals, and update the bound.

        Returns how far new batches could lower the LP, and each leader's cheapest.
        """
        count, prices = len(self.jobs), self.lp.prices(duals)
        least_costs, members = np.zeros(count), ints(count, count)
        pricing.price(self._pricer, prices, self.lp.allowed, ints(len(prices.penalties)), least_costs, members)
        # A job leads at most one batch. The due rows count with L in them, whatever their targets.
        terms = np.concatenate([duals[:count], duals[count:] * self.lp.limits, least_costs])
        weight = duals[count:] @ (self.lp.kinds == DUE)
        # An odd set's dual counts once for each pair of jobs in a batch.
        of_batch = np.abs(duals).sum() + count * prices.penalties.sum() + weight * self.jobs.levels[-1]
        roundings = DATA_ROUNDINGS + 2 * len(terms) + pricing.MOST_STEPS  # each step adds a dual, or takes it off
        error = rounding_error(roundings, np.abs(terms).sum() + count * of_batch)
        self.bound = max(self.bound, float((terms.sum() - error) / max(1.0, weight)))
        found = members[(least_costs < -COST_TOLERANCE) & members.any(axis=1)] > 0
        return -float(least_costs.sum()), self.jobs.columns(found).packed()

    def _due_row(self, leader: int) -> Row:
        target = self.restriction.target if leader < self.restriction.settled else 0.0
        return Row(DUE, leader, 0, -float(self.jobs.dues[leader]), target)

    def _violated_dues(self) -> list[Row]:
        jobs, solved = self.jobs, self.solved
        work = np.bincount(solved.columns.leaders, solved.shares * jobs.levels[solved.columns.ranks], len(jobs))
        is_settled = np.arange(len(jobs)) < self.restriction.settled
        excess = work.cumsum() - jobs.dues - np.where(is_settled, self.restriction.target, solved.objective)
        worst = np.argsort(-excess, kind="stable")[:NEW_DUES]
        return [self._due_row(leader) for leader in worst[excess[worst] > ZERO].tolist()]

    def _violated_counts(self) -> list[Row]:
        lacking = self._least_counts - self.counts()
        scores = (lacking > LEAST_VIOLATION) * lacking * (self.solved.weights[:, None] + 0.01)
        leaders, best = scores.argmax(axis=0).tolist(), scores.max(axis=0)
        ranks = [rank for rank in np.argsort(-best, kind="stable")[:NEW_COUNTS].tolist() if best[rank] > 0]
        return [Row(AT_LEAST, leaders[rank], rank, float(self._least_counts[leaders[rank], rank])) for rank in ranks]

    def _violated_odd_sets(self) -> list[Row]:
        solved, is_fractional = self.solved, self.solved.shares < 1 - ZERO
        sets = odd_sets.violated(solved.columns.members[is_fractional], solved.shares[is_fractional], NEW_ODD_SETS)
        sets = sets[sets.argmax(axis=1) <= solved.last_binding()]
        return [Row(ODD_SET, 0, 0, -float(own.sum() // 2), jobs=tuple(np.flatnonzero(own).tolist())) for own in sets]
