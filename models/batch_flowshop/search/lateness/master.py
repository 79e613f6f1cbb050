"""The LP over the batches and rows generated so far, kept in HiGHS from one solve to the next.

A batch has a share x. Minimise L, where

    one batch:  the shares of a job's batches sum to 1
    due:        the sum of x·time over the batches led by the jobs up to k is at most due[k] + L
    counts:     the sum of x over those of them that take at least some time is within a limit
    odd sets:   see odd_sets.py

All but the first kind come and go. They are written as "at least", so their duals are not negative.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.compiling.kernel import Ints2, as_ints, ints
from lotbench.models.batch_flowshop.search.lateness.jobs import LONGEST_TIME, Columns, Flags, UrgentJobs
from lotbench.models.batch_flowshop.search.lateness.pricing import Prices
from lotbench.models.batch_flowshop.search.lateness.restriction import AT_LEAST, AT_MOST, DUE, ODD_SET, Row, Split
from lotbench.models.batch_flowshop.search.restricted_master import ZERO, Simplex, solve_again
from lotbench.solvers import highs
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solvers.program import Vector
from lotbench.solving.run import Run

LATENESS, EXCESS, UNCOVERED = range(3)  # the first variables; of the last there is one a job
ARTIFICIAL_COST = 20 * LONGEST_TIME  # of those two, which keep the LP feasible under any branching
COLUMNS_KEPT, COLUMNS_KEPT_PER_JOB = 100, 5  # beyond that, those of the highest reduced cost leave
OLDEST_ROW = 4  # in solves without a dual
PROBING_PIVOTS = 30


class Solved(NamedTuple):
    objective: float
    columns: Columns  # those in use
    shares: Vector
    duals: Vector  # the jobs' rows, then the others
    weights: Vector  # [leader]: the dual of its due row
    binding: list[Row]

    def last_binding(self) -> int:
        """The last leader whose due row has a dual; 0 if there is none."""
        return int(np.flatnonzero(self.weights > ZERO).max(initial=0))


class Master:
    def __init__(self, jobs: UrgentJobs, run: Run) -> None:
        self.jobs, self.run = jobs, run
        self.columns, self._packed = jobs.unpacked([]), list[bytes]()
        self.allowed = jobs.possible_leaders()
        self.rows, self._ages = list[Row](), ints(0)
        self._first_batch = UNCOVERED + len(jobs)
        self._index_rows()
        builder = ProgramBuilder()
        builder.rows((1, builder.variables(self._first_batch)[UNCOVERED:]), lower=1, upper=1)
        program = builder.minimise(LATENESS)
        program.cost[EXCESS:] = ARTIFICIAL_COST
        program.lower[LATENESS] = -jobs.dues[-1]  # which never binds
        self._highs = highs.loaded(
            program, presolve="off", simplex_dual_edge_weight_strategy=highs.DEVEX, simplex_scale_strategy=0
        )

    def add_columns(self, batches: list[bytes]) -> int:
        """Add these batches to the LP, and return how many were new."""
        known = set(self._packed)
        if new := [batch for batch in dict.fromkeys(batches) if batch not in known]:
            columns, zeros = self.jobs.unpacked(new), np.zeros(len(new))
            entries = np.hstack([columns.members, self._coefficients(columns).T])
            self._highs.addCols(len(new), zeros, zeros, _most_shares(columns, self.allowed), *_sparse(entries))
            self.columns, self._packed = self.columns + columns, self._packed + new
        return len(new)

    def add_rows(self, rows: list[Row]) -> int:
        """Add these rows to the LP, and return how many were new."""
        known, first = set(self.rows), len(self.rows)
        if new := [row for row in dict.fromkeys(rows) if row not in known]:
            self.rows, self._ages = self.rows + new, np.append(self._ages, ints(len(new)))
            self._index_rows()
            kinds, targets = self.kinds[first:], self.targets[first:]
            entries = np.zeros((len(new), self._first_batch + len(self.columns)))
            entries[:, LATENESS] = (kinds == DUE) & (targets == 0)
            entries[:, EXCESS] = (kinds == AT_LEAST) + (targets > 0) * LONGEST_TIME
            entries[:, self._first_batch :] = self._coefficients(self.columns, first)
            self._highs.addRows(len(new), self.limits[first:] - targets, np.full(len(new), np.inf), *_sparse(entries))
        return len(new)

    def drop_rows(self, leaving: Flags) -> None:
        if leaving.any():
            self._highs.deleteRows(int(leaving.sum()), (np.flatnonzero(leaving) + len(self.jobs)).astype(np.int32))
            self.rows, self._ages = list(itertools.compress(self.rows, ~leaving)), self._ages[~leaving]
            self._index_rows()

    def tidy(self, kept: list[Row]) -> None:
        """Right after a solve, drop the batches of the highest reduced cost and the rows that have long been slack.

        The basis stays.
        """
        solution, count = self._highs.getSolution(), len(self.jobs)
        if not solution.dual_valid:
            return
        is_slack = np.array(solution.row_value[count:]) > self.limits - self.targets + ZERO
        self._ages = (self._ages + 1) * (np.array(solution.row_dual[count:]) < ZERO)
        most = COLUMNS_KEPT + COLUMNS_KEPT_PER_JOB * count
        if len(self.columns) > most:
            costs = np.abs(solution.col_dual[self._first_batch :])
            costs[(_most_shares(self.columns, self.allowed) == 0) & (costs > ZERO)] = np.inf
            leaving = costs >= max(np.partition(costs, most * 2 // 3)[most * 2 // 3], ZERO)
            self._highs.deleteCols(int(leaving.sum()), (np.flatnonzero(leaving) + self._first_batch).astype(np.int32))
            self.columns, self._packed = self.columns[~leaving], list(itertools.compress(self._packed, ~leaving))
        self.drop_rows(is_slack & (self._ages >= OLDEST_ROW) & np.array([row not in kept for row in self.rows], bool))

    def allow(self, allowed: Ints2) -> None:
        """Allow only batches that agree with `allowed[leader, job]`, which says who may join whom."""
        self.allowed, count = allowed, len(self.columns)
        indices = np.arange(self._first_batch, self._first_batch + count, dtype=np.int32)
        self._highs.changeColsBounds(count, indices, np.zeros(count), _most_shares(self.columns, allowed))

    def solve(self, simplex: Simplex) -> Solved:
        count = len(self.jobs)
        objective, values, duals = solve_again(self._highs, self.run, simplex)
        shares, duals[count:] = values[self._first_batch :], duals[count:].clip(0)
        weights = np.bincount(self._leaders, duals[count:] * (self.kinds == DUE), count).astype(float)
        binding = list(itertools.compress(self.rows, duals[count:] > ZERO))
        return Solved(objective, self.columns[shares > ZERO], shares[shares > ZERO], duals, weights, binding)

    def probe(self, branches: list[Row | Split]) -> Vector:
        """An estimate of the objective under each branch, from a few pivots and without new batches."""
        solver, allowed, first, estimates = self._highs, self.allowed, len(self.rows), []
        self.add_rows([branch for branch in branches if isinstance(branch, Row)])
        places = {row: len(self.jobs) + index for index, row in enumerate(self.rows[first:], first)}
        for place in places.values():
            solver.changeRowBounds(place, -np.inf, np.inf)
        basis = solver.getBasis()
        solver.setOptionValue("simplex_strategy", Simplex.DUAL.value)
        solver.setOptionValue("simplex_iteration_limit", PROBING_PIVOTS)
        for branch in branches:
            self.run.checkpoint()
            if isinstance(branch, Split):
                self.allow(branch.impose(allowed.copy()))
            elif branch in places:
                solver.changeRowBounds(places[branch], branch.limit, np.inf)
            highs.execute(solver, self.run.remaining())
            estimates.append(solver.getObjectiveValue())
            if isinstance(branch, Split):
                self.allow(allowed)
            elif branch in places:
                solver.changeRowBounds(places[branch], -np.inf, np.inf)
            solver.setBasis(basis)
        solver.setOptionValue("simplex_iteration_limit", np.iinfo(np.int32).max)
        self.drop_rows(np.arange(len(self.rows)) >= first)
        return np.array(estimates)

    def prices(self, duals: Vector) -> Prices:
        jobs, (job_duals, duals) = self.jobs, np.split(duals, [len(self.jobs)])
        by_due = np.bincount(self._leaders, duals * (self.kinds == DUE), len(jobs))[::-1].cumsum()[::-1]
        table = np.zeros((len(jobs), len(jobs.levels)))
        np.add.at(table, (self._leaders, self._ranks), duals * self._signs)
        empty_costs = by_due[:, None] * jobs.levels - table[::-1].cumsum(axis=0)[::-1].cumsum(axis=1)
        binding = np.flatnonzero((self.kinds == ODD_SET) & (duals > 0))
        members, sets = np.nonzero(self._sets[binding].T)
        starts = np.searchsorted(members, np.arange(len(jobs) + 1))
        return Prices(empty_costs, job_duals, duals[binding], as_ints(starts), as_ints(sets))

    def _index_rows(self) -> None:
        table = np.array([row[:-1] for row in self.rows]).reshape(-1, len(Row._fields) - 1).T
        (self.kinds, self._leaders, self._ranks), (self.limits, self.targets) = as_ints(table[:3]), table[3:]
        self._signs = (self.kinds == AT_LEAST) * 1.0 - (self.kinds == AT_MOST)
        self._sets = np.zeros((len(self.rows), len(self.jobs)), dtype=bool)
        self._sets.ravel()[[at * len(self.jobs) + job for at, row in enumerate(self.rows) for job in row.jobs]] = True

    def _coefficients(self, columns: Columns, first: int = 0) -> NDArray[np.float64]:
        """The matrix [row, column] of these columns' coefficients, from row `first` on."""
        kinds, leaders, ranks = self.kinds[first:], self._leaders[first:, None], self._ranks[first:, None]
        entries = np.where(kinds[:, None] == DUE, -self.jobs.levels[columns.ranks], self._signs[first:, None])
        entries *= (columns.leaders <= leaders) & (columns.ranks >= ranks)
        for index in np.flatnonzero(kinds == ODD_SET).tolist():
            entries[index] = -(columns.members[:, self.rows[first + index].jobs].sum(axis=1) // 2)
        return entries


def _most_shares(columns: Columns, allowed: Ints2) -> Vector:
    return np.where((columns.members > allowed[columns.leaders]).any(axis=1), 0, np.inf)


def _sparse(entries: NDArray[np.float64]) -> tuple[int, NDArray[np.int32], NDArray[np.int32], Vector]:
    """A dense matrix in the compressed form that HiGHS takes, line by line."""
    lines, places = np.nonzero(entries)
    starts = np.searchsorted(lines, np.arange(len(entries)))
    return len(lines), starts.astype(np.int32), places.astype(np.int32), entries[lines, places]
