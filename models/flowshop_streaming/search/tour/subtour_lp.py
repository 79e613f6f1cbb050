"""The LP of degree and subtour elimination constraints, with only the rows and columns that it turns out to need."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lotbench.compiling.kernel import Ints, ints
from lotbench.models.flowshop_streaming.search.tour.arcs import Arcs, Mask, Masks, Pricing, price
from lotbench.models.flowshop_streaming.search.tour.separation import TOLERANCE, violated_subsets
from lotbench.solvers import highs
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Run

PIVOTS_AT_A_TIME = 1000  # between checks of the time limit
COST_BITS = 20  # larger costs are scaled down for the solver
LOOP_COST = 16  # in multiples of the cost to beat
IDLE_ROUNDS = 30  # a subset's row is dropped after so many without a multiplier


class Flow(NamedTuple):
    """A fractional tour."""

    arcs: Ints  # the places of those with flow
    tails: Ints
    heads: Ints
    values: Vector


class SubtourLp:
    """The subtour LP.

    Its first columns are costly loops, one at each city, so that it is feasible whichever arcs are live.
    """

    def __init__(self, arcs: Arcs, columns: Mask, subsets: Masks, cost_to_beat: int, run: Run) -> None:
        self.arcs, self._run, size = arcs, run, arcs.size
        self._unit = 2.0 ** max(0, cost_to_beat.bit_length() - COST_BITS)
        ones, loops = np.ones(2 * size), np.arange(2 * size) % size
        costs, is_integer = np.full(size, LOOP_COST * cost_to_beat / self._unit), np.zeros(size, bool)
        program = Program(
            costs, np.zeros(size), ones[:size], is_integer, np.arange(2 * size + 1), loops, ones, ones, ones
        )
        self._solver = highs.loaded(
            program,
            seed=run.budget.seed,
            presolve="off",
            simplex_scale_strategy=0,
            simplex_dual_edge_weight_strategy=1,  # Devex: exact weights take longer to set up than a node's pivots
        )
        self._columns, self._is_open, self.has_column = ints(0), np.zeros(0, bool), np.zeros(len(arcs), bool)
        self.subsets, self._idle_rounds = np.zeros((0, size), bool), ints(0)
        self._add_columns(np.flatnonzero(columns))
        self._add_rows(subsets)

    def rounds(self, live: Mask) -> Iterator[tuple[Pricing, Flow]]:
        """Solve on these arcs, and again with more columns or rows for as long as any are missing."""
        self._drop_idle_rows()
        self._open(live)
        while True:
            while (status := self._pivot(PIVOTS_AT_A_TIME)) == highs.Status.kIterationLimit:
                pass
            duals, flow = self._duals(), self._flow()
            self._idle_rounds = np.where(duals[2 * self.arcs.size :] < 0, 0, self._idle_rounds + 1)
            pricing = price(self.arcs, live, self.subsets, duals)
            yield pricing, flow
            if status != highs.Status.kOptimal:
                self._solver.clearSolver()
                return
            entering = self._entering(pricing)
            known = {subset.tobytes() for subset in self.subsets}
            violated = violated_subsets(self.arcs.size, flow.tails, flow.heads, flow.values, self._run)
            violated = violated[[subset.tobytes() not in known for subset in violated]]
            if not len(entering) and not len(violated):
                return
            self._add_columns(entering)
            self._add_rows(violated)

    def estimates(self, choices: list[Mask], pivots: int) -> list[float]:
        """The LP's value on each set of live arcs after a few pivots from the present basis. These are no bounds."""
        basis, values = self._solver.getBasis(), []
        for live in choices:
            self._open(live)
            self._pivot(pivots)
            values.append(self._solver.getObjectiveValue() * self._unit)
            self._solver.setBasis(basis)
        return values

    def _pivot(self, most: int) -> object:
        self._run.checkpoint()
        self._solver.setOptionValue("simplex_iteration_limit", most)
        status = highs.execute(self._solver, self._run.remaining())
        self._run.checkpoint()
        return status

    def _duals(self) -> Vector:
        solution = self._solver.getSolution()
        if not solution.dual_valid:
            return np.zeros(2 * self.arcs.size + len(self.subsets))
        return np.array(solution.row_dual) * self._unit

    def _flow(self) -> Flow:
        solution = self._solver.getSolution()
        values = np.array(solution.col_value[self.arcs.size :] if solution.value_valid else [])
        used = np.flatnonzero(values > TOLERANCE)
        arcs = self._columns[used]
        return Flow(arcs, self.arcs.tails[arcs], self.arcs.heads[arcs], values[used])

    def _entering(self, pricing: Pricing) -> Ints:
        """The entering arcs: from each city, the best with a negative reduced cost and no column."""
        arcs = np.flatnonzero((pricing.reduced < -TOLERANCE * self._unit * pricing.scale) & ~self.has_column)
        arcs = arcs[np.argsort(pricing.reduced[arcs], kind="stable")]
        return arcs[np.unique(self.arcs.tails[arcs], return_index=True)[1]]

    def _open(self, live: Mask) -> None:
        is_open = live[self._columns]
        changed = np.flatnonzero(is_open != self._is_open)
        places, upper = (changed + self.arcs.size).astype(np.int32), is_open[changed].astype(float)
        self._solver.changeColsBounds(len(changed), places, np.zeros(len(changed)), upper)
        self._is_open = is_open

    def _add_columns(self, arcs: Ints) -> None:
        if not (count := len(arcs)):
            return
        size, tails, heads = self.arcs.size, self.arcs.tails[arcs], self.arcs.heads[arcs]
        subsets, within = np.nonzero(self.subsets[:, tails] & self.subsets[:, heads])
        rows = np.concatenate([tails, size + heads, 2 * size + subsets])
        columns = np.concatenate([np.arange(count), np.arange(count), within])
        matrix = sparse.csc_array((np.ones(len(rows)), (rows, columns)))
        costs = self.arcs.costs[arcs] / self._unit
        self._solver.addCols(
            count, costs, np.zeros(count), np.ones(count), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._columns, self._is_open = np.append(self._columns, arcs), np.append(self._is_open, np.ones(count, bool))
        self.has_column[arcs] = True

    def _add_rows(self, subsets: Masks) -> None:
        if not (count := len(subsets)):
            return
        tails, heads = self.arcs.tails[self._columns], self.arcs.heads[self._columns]
        rows, columns = np.nonzero(subsets[:, tails] & subsets[:, heads])
        starts, columns = np.searchsorted(rows, np.arange(count)), columns + self.arcs.size
        lower, upper = np.full(count, -np.inf), subsets.sum(axis=1) - 1.0
        self._solver.addRows(count, lower, upper, len(rows), starts, columns, np.ones(len(rows)))
        self.subsets, self._idle_rounds = np.vstack([self.subsets, subsets]), np.append(self._idle_rounds, ints(count))

    def _drop_idle_rows(self) -> None:
        if not (self._idle_rounds > 2 * IDLE_ROUNDS).any():
            return
        is_idle = self._idle_rounds > IDLE_ROUNDS
        rows = (2 * self.arcs.size + np.flatnonzero(is_idle)).astype(np.int32)
        self._solver.deleteRows(len(rows), rows)
        self.subsets, self._idle_rounds = self.subsets[~is_idle], self._idle_rounds[~is_idle]
