"""Column generation. Its bound is Lagrangian: valid for any duals, so also when it is stopped early."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lotbench.bounds.batch_flowshop.jobs import Array, Batches, Column
from lotbench.errors import TooLarge
from lotbench.kernel import Floats2, Ints, as_ints, ints
from lotbench.models.batch_flowshop.batching import Partitions, as_batches
from lotbench.models.batch_flowshop.master import Master
from lotbench.models.batch_flowshop.pricing import Pricer, list_batches, price, pricer
from lotbench.solvers import highs
from lotbench.solvers.program import Program, Vector

MOST_JOBS = 3000
KEYS = 12
SMOOTHING = 0.7
ROUNDING = 1e-11  # relative; covers the floating-point error of a bound


@dataclass(frozen=True)
class Duals:
    values: Vector
    bound: float  # in the master's unit, on the solutions within the variables' bounds
    least: Floats2  # [first rank, second rank]: no such batch has a lower reduced cost


class Generation:
    """The restricted LP, kept in HiGHS. A job may be covered twice, and a batch may be longer than its jobs."""

    def __init__(self, partitions: Partitions) -> None:
        if len(partitions.jobs.names) > MOST_JOBS:
            raise TooLarge(f"column generation takes up to {MOST_JOBS:,} jobs; the method 'auto' serves at this size")
        self.partitions, self.run = partitions, partitions.run
        self.master = master = Master(partitions.jobs, 2 * partitions.best[0] + 1, KEYS)
        self.work = pricer(partitions.jobs, master.unit)
        self.lower, self.upper = master.lower, master.upper
        self.columns: list[Column] = []
        self.values = np.zeros(0)
        self._frame_rows = master.frame.T
        self._known: set[Column] = set()
        self._found = ints(100_000 + 40 * master.job_count)
        # Dear artificial variables keep the LP feasible under any branching.
        rows = np.r_[np.arange(master.job_count), *(master.row(side.counts) for side in master.sides)]
        signs = np.where(rows < master.job_count, 1.0, -1.0)
        artificial = sparse.csc_array((signs, (rows, np.arange(len(rows)))), shape=(master.height, len(rows)))
        matrix, self._offset = sparse.hstack([master.frame, artificial]).tocsr(), len(master.cost) + len(rows)
        program = Program(
            np.r_[master.cost, np.full(len(rows), 4 * self.work.levels.max() + 1)],
            np.r_[master.lower, np.zeros(len(rows))],
            np.r_[master.upper, np.full(len(rows), np.inf)],
            np.zeros(self._offset, dtype=bool),
            *(matrix.indptr, matrix.indices, matrix.data),
            master.rhs,
            np.where(np.arange(master.height) < master.job_count, np.inf, master.rhs),
        )
        self._lp = highs.loaded(program, presolve="off", simplex_dual_edge_weight_strategy=1)
        self.add(partitions.jobs.columns_of(as_batches(partitions.best[1])))

    def ticks(self, bound: float, above: bool = False) -> int:
        """The least makespan at, or strictly above, a bound in the master's unit."""
        ticks = bound * self.master.unit * (1 - ROUNDING)
        return math.floor(ticks) + 1 if above else math.ceil(ticks - 1e-7)

    def is_whole(self) -> bool:
        shares = self.values[self._offset :]
        return bool(np.abs(shares - shares.round()).max() < 1e-5)

    def rounded(self) -> Batches:
        """The LP's batches by falling share, each without the jobs that an earlier one took."""
        shares = self.values[self._offset :]
        return [list(self.columns[index][2]) for index in np.argsort(shares, kind="stable") if shares[index] > 1e-6]

    def add(self, columns: list[Column]) -> int:
        new = [column for column in dict.fromkeys(columns) if column not in self._known]
        if new:
            matrix, zeros = self.master.entries_of(new), np.zeros(len(new))
            self._lp.addCols(
                len(new), zeros, zeros, zeros + np.inf, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
            self._known.update(new)
            self.columns += new
        return len(new)

    def restrict(self, counts: Array) -> None:
        """Move to another node. Batches that have long been of no use leave the LP."""
        if len(self.columns) > (most := 500 + 15 * self.master.job_count) and len(self.values) == self._lp.getNumCol():
            costs = np.array(self._lp.getSolution().col_dual)[self._offset :]
            leaving = costs > max(np.partition(costs, most // 2)[most // 2], 1e-6)
            self._lp.deleteCols(int(leaving.sum()), (np.flatnonzero(leaving) + self._offset).astype(np.int32))
            self.columns = list(itertools.compress(self.columns, ~leaving))
            self._known = set(self.columns)
        self.lower, self.upper = self.master.bounds_with(counts)
        self._lp.changeColsBounds(len(self.lower), np.arange(len(self.lower), dtype=np.int32), self.lower, self.upper)

    def improve(self) -> Iterator[Duals]:
        """Ever better duals, one after each round, until the LP is solved or cannot beat the incumbent."""
        best: Duals | None = None
        strategy = 1  # the dual simplex after new bounds, the primal one after new columns
        while True:
            objective, duals = self._solve(strategy)
            strategy, added = 4, 0
            for weight in (0,) if best is None or objective - best.bound < 0.002 * objective else (SMOOTHING, 0):
                priced, columns = self._price(duals if best is None else weight * best.values + (1 - weight) * duals)
                best = priced if best is None or priced.bound > best.bound else best
                if columns:
                    gains = self.master.entries_of(columns).T @ duals
                    added = self.add(
                        [columns[i] for i in np.argsort(-gains)[: 30 + self.master.job_count // 3] if gains[i] > 1e-6]
                    )
                if added:
                    break
            assert best is not None
            yield best
            if not added or objective - best.bound < 1e-3 or self.ticks(best.bound) >= self.partitions.best[0]:
                return

    def batches_within(self, duals: Duals, limit: float, most: int, free: Ints | None = None) -> list[Column] | None:
        """All batches, of the free jobs, whose reduced cost is within the limit; None if they are more than `most`."""
        work = self._priced(duals.values)._replace(
            table=np.zeros_like(self.work.table),
            items=self.work.items.copy(),
            stack=self.work.stack.copy(),
        )
        free = as_ints(np.arange(self.master.job_count)) if free is None else free
        found, costs, columns = ints(16 * most + 1000), np.zeros(most), list[Column]()
        for first in np.unique(work.ranks[0, free]).tolist():
            self.run.checkpoint()
            count = list_batches(work, first, duals.least, limit + 1e-6, free, found, costs[len(columns) :])
            if count < 0:
                return None
            columns += _unpacked(found, count=count)
        return columns

    def _solve(self, strategy: int) -> tuple[float, Vector]:
        self._lp.setOptionValue("simplex_strategy", strategy)
        for _ in range(2):
            self.run.checkpoint()
            if highs.execute(self._lp, self.run.remaining()) == highs.Status.kOptimal:
                solution = self._lp.getSolution()
                self.values = np.array(solution.col_value)
                return self._lp.getObjectiveValue(), np.array(solution.row_dual)
            self._lp.clearSolver()
        self.run.checkpoint()
        # Times that span twelve digits can defeat HiGHS. Duals of 0 bound little, but validly.
        self.values = np.zeros(self._lp.getNumCol())
        return 0.0, np.zeros(self.master.height)

    def _priced(self, duals: Vector) -> Pricer:
        by_rank, by_gain = np.zeros_like(self.work.by_rank), np.zeros_like(self.work.by_gain)
        for machine, side in enumerate(self.master.sides):
            key = np.searchsorted(side.keys, np.arange(len(side.levels)), side="right")
            by_rank[machine, : len(key)] = duals[self.master.row(side.counts)]
            by_gain[machine, : len(key)] = np.r_[duals[self.master.row(side.slacks)], 0][key]
        return self.work._replace(prices=duals[: self.master.job_count].copy(), by_rank=by_rank, by_gain=by_gain)

    def _price(self, duals: Vector) -> tuple[Duals, list[Column]]:
        master = self.master
        least = np.zeros([len(side.levels) for side in master.sides])
        filled = price(self._priced(duals), least, -1e-6, self._found)
        reduced = master.cost - self._frame_rows @ duals
        bound = duals @ master.rhs + np.minimum(reduced * self.lower, reduced * self.upper).sum()
        # Each batch has a job of its own that sets its first time.
        bound += np.minimum(least.min(axis=1), 0)[self.work.ranks[0]].sum()
        return Duals(duals, float(bound), least), _unpacked(self._found, filled=filled)


def _unpacked(found: Ints, count: float = math.inf, filled: float = math.inf) -> list[Column]:
    columns: list[Column] = []
    at = 0
    while len(columns) < count and at < filled:
        first, second, size = found[at : at + 3].tolist()
        columns.append((first, second, tuple(sorted(found[at + 3 : at + 3 + size].tolist()))))
        at += 3 + size
    return columns
