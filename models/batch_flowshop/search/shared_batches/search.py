"""The bound of the master, by column generation and by branching on its counts.

Each value is Lagrangian: it holds for any duals, so also when the search is stopped early or the LP solver errs.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import compress

import numpy as np
from scipy import sparse

from lotbench.compiling.kernel import as_ints, ints
from lotbench.exact import rounding_error
from lotbench.models.batch_flowshop.search.shared_batches import pricing
from lotbench.models.batch_flowshop.search.shared_batches.branching import Brancher, Node
from lotbench.models.batch_flowshop.search.shared_batches.master import Column, Master
from lotbench.shops.batch_flowshop.dated_jobs import DatedJobs
from lotbench.shops.batch_flowshop.jobs import Batches
from lotbench.solvers import highs
from lotbench.solvers.dual_bounds import DATA_ROUNDINGS, row_magnitudes
from lotbench.solvers.program import Vector
from lotbench.solving.run import Run

SMOOTHING = 0.7  # the weight of the best duals so far in those that are priced
SOLVED_GAP, SMOOTHED_GAP = 1e-5, 0.002  # relative; within the second, the LP's own duals are priced
COST_TOLERANCE = 1e-6

PRICING_STEPS = 20_000_000  # times measures, for one stage
COLUMNS_KEPT, COLUMNS_KEPT_PER_JOB = 100, 3  # beyond that, those of the highest reduced cost leave
DUAL_SIMPLEX, PRIMAL_SIMPLEX, DEVEX = 1, 4, 1  # HiGHS's numbers


class Search:
    def __init__(self, jobs: DatedJobs, master: Master, run: Run, batches: Batches) -> None:
        """Load the LP, with the batches of a solution, in their order, as the first columns."""
        self.master, self.run, frame = master, run, master.frame
        coarse_sizes, coarse_capacity = jobs.coarse_sizes(pricing.MOST_CAPACITY)
        coarse = (coarse_sizes[master.members], coarse_capacity)
        self._pricer = pricing.new_pricer(jobs.capacity, jobs.sizes[master.members], coarse, as_ints(master.ranks.T))
        shape = (len(frame.cost), len(frame.row_lower))
        self._transposed = sparse.csc_array((frame.values, frame.columns, frame.row_starts), shape=shape).tocsr()
        self._row_magnitudes = row_magnitudes(frame)
        self._highs = highs.loaded(frame.relaxed(), presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        # Costly artificial variables that keep the LP feasible under any branching.
        rows = np.concatenate([master.job_rows, master.single_rows])
        places = (np.ones(len(rows)), rows, np.arange(len(rows) + 1))
        self._add_to_lp(sparse.csc_array(places, shape=(shape[1], len(rows))), 2 * master.levels[:, -1].sum() + 1)
        self._first_batch = self._highs.getNumCol()
        self._columns: dict[Column, None] = {}
        self._stages, self._members = ints(0), np.zeros((0, len(master.members)), dtype=bool)  # [column], [column, job]
        self._values = np.zeros(0)
        self._brancher = Brancher(master)
        self._open, self._closed = [self._brancher.root], math.inf  # and the least bound of the nodes that are done
        self._add(self._first_columns(batches))

    def ticks(self, bound: float) -> int:
        return math.ceil(bound * self.master.unit) + self.master.offset

    def bound(self) -> int:
        return self.ticks(min(self._closed, self._open[0].bound if self._open else math.inf))

    def work(self) -> float:
        """The work of the busiest machine in the last LP, in ticks."""
        lengths = self._values[self.master.lengths] if len(self._values) else np.zeros((1, 1))
        return float(lengths[:, : self.master.machine_count].sum(axis=0).max() * self.master.unit)

    def root(self, cutoff: Callable[[], int]) -> Iterator[int]:
        """Yield the bound after each round at the root node. The cutoff is the best objective known, in ticks."""
        return self._expand(cutoff())

    def branch(self, cutoff: Callable[[], int]) -> Iterator[int]:
        """Yield the bound after each round at the other nodes, best first, while it can rise."""
        while self._open and self.ticks(self._open[0].bound) < min(cutoff(), self._closed_ticks()):
            yield from self._expand(cutoff())

    def _closed_ticks(self) -> float:
        return math.inf if self._closed == math.inf else self.ticks(self._closed)

    def _expand(self, cutoff: int) -> Iterator[int]:
        node = heapq.heappop(self._open)
        others = min(self._closed, self._open[0].bound if self._open else math.inf)
        inherited = node.bound
        for _ in self._solve(node, cutoff):
            yield self.ticks(min(node.bound, others))
        self._brancher.learn(node, node.bound - inherited)
        children = []
        if self.ticks(node.bound) < cutoff and len(self._values):
            children = self._brancher.by_count(node, self._values) or self._brancher.by_job(node, self._parts())
        if not children:
            self._closed = min(self._closed, node.bound)
        for child in children:
            heapq.heappush(self._open, child)

    def _parts(self) -> Vector:
        """[stage, job]: how much of the job the last LP has there."""
        by_stage = self._stages == np.arange(self.master.stage_count)[:, None]
        parts: Vector = (by_stage * self._values[self._first_batch :]) @ self._members
        return parts

    def price(self, duals: Vector, node: Node) -> tuple[float, list[Column]]:
        """The Lagrangian bound of any duals, and some batches whose reduced cost is negative."""
        master, frame, machines = self.master, self.master.frame, self.master.machine_count
        duals = np.where(np.isinf(frame.row_upper), duals.clip(min=0), duals)
        by_rank = np.zeros((max(machines, len(master.counts)), master.levels.shape[1]))
        for costs, counts in zip(by_rank, master.counts, strict=False):
            duals[counts.rows] = rising = np.maximum.accumulate(duals[counts.rows].clip(min=0))
            costs[:] = rising[counts.at(np.arange(len(costs))).clip(max=len(rising) - 1)]
        reduced = frame.cost - self._transposed @ duals
        bound = duals @ frame.row_lower + np.minimum(reduced * node.lower, reduced * node.upper).sum()
        limits, columns = np.insert(duals[master.single_rows], master.middle, 0), []
        for stage, limit in enumerate(limits.tolist()):
            costs = duals[master.length_rows[stage], None] * master.levels
            costs[:machines] += by_rank[:machines]
            costs[machines:] *= stage != master.middle
            alone = np.take_along_axis(costs, master.ranks, 1).sum(axis=0)
            pricer = self._pricer._replace(
                duals=np.where(node.barred[stage], -np.inf, duals[master.job_rows]),
                costs=costs,
                pair_costs=by_rank[machines:],
                order=np.argsort(-alone),
            )
            pricing.price(pricer, limit, stage != master.middle, 1 + PRICING_STEPS // master.ranks.size)
            self.run.checkpoint()
            # The middle has at most one batch of each leader.
            bound += pricer.least.sum() if stage == master.middle else pricer.least.min() - limit
            found = pricer.best[pricer.best[:, 0] > 0, : pricer.best[:, 0].max() + 1].tolist()
            columns += [Column(stage, tuple(sorted(row[1 : row[0] + 1]))) for row in found]
        # A batch's reduced cost takes each dual at most once, or times a processing time.
        sizes, batches = np.abs(duals), len(master.members) + 2 * len(limits)
        magnitude = float(sizes @ self._row_magnitudes + np.abs(frame.cost) @ frame.upper)
        magnitude += batches * max(1, master.levels.max()) * sizes.sum()
        roundings = DATA_ROUNDINGS + len(duals) + len(frame.cost) + batches
        return float(bound - rounding_error(roundings, magnitude)), columns

    def _solve(self, node: Node, cutoff: int) -> Iterator[None]:
        """Raise the node's bound to its LP's value, or to the cutoff."""
        whole = self.master.whole
        self._drop_unpromising_columns()
        self._highs.changeColsBounds(len(whole), whole.astype(np.int32), node.lower[whole], node.upper[whole])
        is_barred = (node.barred[self._stages] & self._members).any(axis=1)
        batches = np.arange(self._first_batch, self._highs.getNumCol(), dtype=np.int32)
        self._highs.changeColsBounds(len(batches), batches, np.zeros(len(batches)), np.where(is_barred, 0, np.inf))
        simplex, best, centre = DUAL_SIMPLEX, -math.inf, None
        while (solved := self._solve_lp(simplex)) is not None:
            (objective, duals), simplex, added = solved, PRIMAL_SIMPLEX, 0
            points = [duals]
            if centre is not None and objective - best >= SMOOTHED_GAP * objective:
                points.insert(0, SMOOTHING * centre + (1 - SMOOTHING) * duals)
            for point in points:
                bound, columns = self.price(point, node)
                if bound > best:
                    best, centre = bound, point
                if added := self._add(columns, duals):
                    break
            node.bound = max(node.bound, best)
            self._values = np.append(self._values, np.zeros(added))
            yield
            is_solved = self.ticks(node.bound) >= min(cutoff, self.ticks(objective - COST_TOLERANCE))
            if not added or is_solved or objective - node.bound < SOLVED_GAP * objective:
                return

    def _solve_lp(self, simplex: int) -> tuple[float, Vector] | None:
        """Solve the LP for its objective and duals. After a failure it tries once more, without the old basis."""
        self._highs.setOptionValue("simplex_strategy", simplex)
        for _ in range(2):
            self.run.checkpoint()
            if highs.execute(self._highs, self.run.remaining()) == highs.Status.kOptimal:
                solution = self._highs.getSolution()
                self._values = np.array(solution.col_value)
                return self._highs.getObjectiveValue(), np.array(solution.row_dual)
            self._highs.clearSolver()
        self._values = np.zeros(0)
        return None

    def _first_columns(self, batches: Batches) -> list[Column]:
        master, place_of = self.master, {job: place for place, job in enumerate(self.master.members.tolist())}
        kept = [own for batch in batches if (own := tuple(sorted(place_of[job] for job in batch if job in place_of)))]
        ends = [*kept[: master.middle], (), *kept[len(kept) - (master.stage_count - master.middle - 1) :]]
        singles = [Column(stage, own) for stage, own in enumerate(ends[: master.stage_count]) if own]
        return singles + [Column(master.middle, own) for own in (*kept, *((place,) for place in place_of.values()))]

    def _add(self, columns: list[Column], duals: Vector | None = None) -> int:
        """Add the columns that are new and, if duals are given, of negative reduced cost. Returns their number."""
        if not (new := [column for column in dict.fromkeys(columns) if column not in self._columns]):
            return 0
        matrix = self.master.matrix_of(new)
        if duals is not None:
            pays = duals @ matrix > COST_TOLERANCE
            new, matrix = list(compress(new, pays)), matrix[:, pays]
        self._add_to_lp(matrix, 0)
        self._columns |= dict.fromkeys(new)
        self._stages = np.append(self._stages, as_ints([column.stage for column in new]))
        self._members = np.concatenate([self._members, matrix[: len(self.master.members)].toarray().T > 0])
        return len(new)

    def _add_to_lp(self, matrix: sparse.csc_array, cost: float) -> None:
        zeros, starts = np.zeros(matrix.shape[1]), matrix.indptr[:-1]
        self._highs.addCols(
            len(zeros), zeros + cost, zeros, zeros + np.inf, matrix.nnz, starts, matrix.indices, matrix.data
        )

    def _drop_unpromising_columns(self) -> None:
        most = COLUMNS_KEPT + COLUMNS_KEPT_PER_JOB * len(self.master.members)
        if len(self._columns) > 2 * most and len(self._values) and self._highs.getSolution().dual_valid:
            costs = np.array(self._highs.getSolution().col_dual)[self._first_batch :]
            leaving = costs > max(np.partition(costs, most)[most], COST_TOLERANCE)
            self._highs.deleteCols(int(leaving.sum()), (np.flatnonzero(leaving) + self._first_batch).astype(np.int32))
            self._columns = dict.fromkeys(compress(self._columns, ~leaving))
            self._stages, self._members = self._stages[~leaving], self._members[~leaving]
