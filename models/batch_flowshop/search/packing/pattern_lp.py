"""The LP over patterns, by column generation.

With N_l batches of at least level l's time, and x_p batches of pattern p:

    minimise Σ (time_l − time_{l−1})·N_l
    Σ_p (jobs of kind k in p)·x_p ≥ demand_k       whose dual is the kind's price
    N_l − N_{l+1} ≥ Σ_{p of level l} x_p           whose dual is the level's allowance
    least_l ≤ N_l ≤ most_l
"""

import itertools
import math
from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotbench.bounds.batch_flowshop.quick import dual_feasible_weightings
from lotbench.compiling.kernel import Floats
from lotbench.exact import rounding_error
from lotbench.models.batch_flowshop.search.packing.knapsack import Knapsack
from lotbench.models.batch_flowshop.search.restricted_master import Simplex
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Pattern
from lotbench.solvers import highs
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solving.run import Run

LONGEST_COST = 1000  # a longer time is scaled to this
UNCOVERED_COST = 50  # of a job in no batch, in longest times
NEW_COLUMNS, KEPT_PER_ROW = 200, 4
ZERO = 1e-6


class Limits(NamedTuple):
    """Lower and upper limits, by level, on the number of batches of at least that time."""

    least: Array
    most: Array


def limits_of(kinds: Kinds, demands: Array) -> Limits:
    """The limits on the batch counts: the lower from bin packing, the upper from the number of jobs."""
    most = kinds.from_level_on(kinds.levels, demands)
    least = np.minimum(most, 1)
    for sizes, capacity in dual_feasible_weightings(kinds.sizes, kinds.capacity):
        least = np.maximum(least, -(-kinds.from_level_on(kinds.levels, sizes * demands) // capacity))
    return Limits(least, most)


@dataclass(frozen=True)
class Prices:
    """Feasible dual prices, in ticks.

    No batch's jobs are worth more than its time less the tolls of the levels up to its own. So any packing takes at
    least the worth of all jobs, plus each level's toll for each batch that reaches it.
    """

    of_kinds: Floats
    tolls: Floats
    bound: float  # less `error`
    error: float  # of any sum of these

    def ticks(self) -> int:
        return math.ceil(self.bound)


class PatternLp:
    def __init__(self, kinds: Kinds, run: Run) -> None:
        self.kinds, self.run, self._knapsack = kinds, run, Knapsack(kinds)
        self.patterns: list[Pattern] = []
        self._known: set[Pattern] = set()
        self._unit = max(1.0, kinds.times[-1] / LONGEST_COST)
        self._steps = np.diff(kinds.times, prepend=0).astype(float)

        builder = ProgramBuilder()
        counts, uncovered = builder.variables(len(kinds.times)), builder.variables(len(kinds))
        covers, levels = builder.rows((1, uncovered), lower=kinds.demands), builder.rows((1, counts), lower=0)
        builder.add_terms(levels[:-1], -1, counts[1:])
        # A place for one kind also serves a kind that is no longer and no larger. That steadies the prices.
        self._substitutes = higher, lower = _substitutes(kinds)
        self._exchanges = exchanges = builder.variables(len(higher))
        builder.add_terms(covers[higher], -1, exchanges)
        builder.add_terms(covers[lower], 1, exchanges)
        cost = np.zeros(builder.width)
        cost[counts], cost[uncovered] = self._steps / self._unit, UNCOVERED_COST * kinds.times[-1] / self._unit + 1
        self._first_pattern, self._height = builder.width, builder.height
        program = replace(builder.minimise(counts), cost=cost)
        self._highs = highs.loaded(program, presolve="off", simplex_dual_edge_weight_strategy=highs.DEVEX)
        self._values = np.zeros(builder.width)

    @property
    def counts(self) -> Floats:
        return self._values[: len(self._steps)]

    @property
    def shares(self) -> Floats:
        """The value of each pattern in the last LP solution."""
        return self._values[self._first_pattern :]

    def passed_on(self) -> dict[int, dict[int, float]]:
        """[kind][lower kind]: how many of the first one's places go to the second."""
        flows, amounts = dict[int, dict[int, float]](), self._values[self._exchanges]
        for at in np.flatnonzero(amounts > ZERO):
            higher, lower = (int(kinds[at]) for kinds in self._substitutes)
            flows.setdefault(higher, {})[lower] = amounts[at]
        return flows

    def add(self, patterns: list[Pattern]) -> int:
        """Add these patterns to the LP, and return how many were new."""
        new = [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._known]
        if new:
            columns, zeros, height = np.arange(len(new)), np.zeros(len(new)), len(self.kinds)
            rows = np.r_[[*itertools.chain(*new)], height + self.kinds.levels[[pattern[0] for pattern in new]]]
            at = rows, np.r_[columns.repeat([*map(len, new)]), columns]
            matrix = sparse.csc_array((np.where(rows < height, 1.0, -1.0), at), shape=(self._height, len(new)))
            self._highs.addCols(
                len(new), zeros, zeros, zeros + np.inf, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
            self._known.update(new)
            self.patterns += new
        return len(new)

    def solve(
        self,
        demands: Array,
        limits: Limits,
        cutoff: float = math.inf,
        rounds: int | None = None,
        on_bound: Callable[[int], object] | None = None,
    ) -> Generator[None, None, Prices]:
        """Generate columns, pausing after each round.

        Returns the best prices, once the LP is solved or their bound reaches the cutoff.
        """
        self._drop_unpromising_patterns()
        kinds, levels = np.arange(len(demands), dtype=np.int32), np.arange(len(self._steps), dtype=np.int32)
        self._highs.changeRowsBounds(len(kinds), kinds, demands.astype(float), np.full(len(kinds), np.inf))
        self._highs.changeColsBounds(len(levels), levels, limits.least.astype(float), limits.most.astype(float))
        best, simplex = None, Simplex.DUAL
        for done in itertools.count(1):
            duals = self._duals(simplex) * self._unit
            prices, excess = self.priced(duals[: len(demands)], duals[len(demands) :], demands, limits)
            best = prices if best is None or prices.bound > best.bound else best
            if on_bound is not None:
                on_bound(best.ticks())
            yield
            leads = np.argsort(-excess, kind="stable")[: min(NEW_COLUMNS, int((excess > ZERO * self._unit).sum()))]
            if best.ticks() >= cutoff or done == rounds or not self.add([*map(self._knapsack.pattern, leads)]):
                break
            simplex = Simplex.PRIMAL
        assert best is not None
        return best

    def priced(self, values: Floats, allowances: Floats, demands: Array, limits: Limits) -> tuple[Prices, Floats]:
        """Feasible prices from any duals, and each kind's reduction: the excess of the best batch that it leads."""
        worth = self._knapsack.solve(values, demands)
        excess = np.maximum(worth - allowances[self.kinds.levels], 0)
        tolls = self._steps - np.diff(allowances, prepend=0)
        bound = (values - excess) @ demands + np.minimum(tolls * limits.least, tolls * limits.most).sum()
        sizes = np.abs(values) + excess + np.abs(allowances).max() + self.kinds.times[self.kinds.levels]
        # A beam adds each job's price, and may take it off again.
        roundings = 2 * int(demands.sum()) + len(demands) + 2 * len(tolls) + 8
        error = rounding_error(roundings, float(sizes @ demands + np.abs(tolls) @ limits.most))
        return Prices(values - excess, tolls, float(bound) - error, error), excess

    def without_negative_tolls(self, prices: Prices, limits: Limits) -> Prices:
        """The prices for all jobs, adjusted so that no toll is negative."""
        allowances = self.kinds.times - np.maximum(prices.tolls, 0).cumsum()
        prices = self.priced(prices.of_kinds, allowances, self.kinds.demands, limits)[0]
        return replace(prices, tolls=np.maximum(prices.tolls, 0))

    def _duals(self, simplex: Simplex) -> Floats:
        self._highs.setOptionValue("simplex_strategy", simplex.value)
        for _ in range(2):
            self.run.checkpoint()
            if highs.execute(self._highs, self.run.remaining()) == highs.Status.kOptimal:
                solution = self._highs.getSolution()
                self._values = np.array(solution.col_value)
                return np.array(solution.row_dual)
            self._highs.clearSolver()
        self.run.checkpoint()
        self._values = np.zeros(self._highs.getNumCol())
        return np.zeros(self._height)

    def _drop_unpromising_patterns(self) -> None:
        most = KEPT_PER_ROW * self._height + NEW_COLUMNS
        if len(self.patterns) > most and len(self._values) == self._highs.getNumCol():
            reduced_costs = np.array(self._highs.getSolution().col_dual)[self._first_pattern :]
            leaving = reduced_costs > max(np.partition(reduced_costs, most // 2)[most // 2], ZERO)
            self._highs.deleteCols(int(leaving.sum()), (np.flatnonzero(leaving) + self._first_pattern).astype(np.int32))
            self.patterns = list(itertools.compress(self.patterns, ~leaving))
            self._known = set(self.patterns)


def _substitutes(kinds: Kinds) -> tuple[Array, Array]:
    """Pairs of a kind and one that fits in its place: the longest of those, and the largest."""
    pairs = set()
    for kind in range(1, len(kinds)):
        if len(fitting := np.flatnonzero(kinds.sizes[:kind] <= kinds.sizes[kind])[::-1]):
            pairs |= {(kind, fitting[0]), (kind, fitting[kinds.sizes[fitting].argmax()])}
    higher, lower = np.array(sorted(pairs), dtype=np.int64).reshape(-1, 2).T
    return higher, lower
