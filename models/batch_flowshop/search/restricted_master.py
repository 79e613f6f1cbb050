"""The master's LP over the batches generated so far, kept in HiGHS from one solve to the next."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from lotbench.models.batch_flowshop.search.master import Column, CountLimits, Master, ranks_of
from lotbench.models.batch_flowshop.search.staircases import Staircase, are_above, steps_of
from lotbench.shops.batch_flowshop.jobs import Array, Batches, Jobs
from lotbench.solvers import highs
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Run

ARTIFICIAL_COST = 4  # in longest processing times; a batch adds at most two to the makespan
COLUMNS_KEPT, COLUMNS_KEPT_PER_JOB = 500, 15  # beyond that, those of the highest reduced cost leave
PROBING_PIVOTS = 20
ZERO, WHOLE = 1e-6, 1e-5  # tolerances
AT_LOWER, BASIC = highs.BasisStatus.kLower, highs.BasisStatus.kBasic


class Simplex(IntEnum):
    """HiGHS's codes for the simplex variants. The dual simplex suits new bounds, the primal one new columns."""

    DUAL = 1
    PRIMAL = 4


class Vertex(NamedTuple):
    """A simplex basis in a form that outlasts the dropping of batches and cuts, and suits any thread's LP."""

    others: list[int]  # the basic variables that are no batches; -1 - row for the slack of one of the master's rows
    batches: list[Column]
    cuts: list[Staircase]  # those that bind


class RestrictedMaster:
    """The restricted master LP, which relaxes the master: a job may be covered twice, a batch be longer than its jobs.

    The rows of its cuts follow the master's.
    """

    def __init__(self, master: Master, jobs: Jobs, run: Run) -> None:
        self.master, self.jobs, self.run = master, jobs, run
        self.frame = master.program()  # without batches or artificial variables, within the node's limits
        self.columns: list[Column] = []
        self._places: dict[Column, int] = {}
        self._ranks, self._values = ranks_of([]), np.zeros(0)
        self._set_cuts([])
        covering = _covering_program(master)
        self._first_batch, self._first_cut = len(covering.cost), len(covering.row_lower)
        self._highs = highs.loaded(
            covering, presolve="off", simplex_dual_edge_weight_strategy=highs.DEVEX, simplex_scale_strategy=0
        )

    def add(self, columns: list[Column]) -> int:
        """Add these columns to the LP, and return how many were new."""
        new = [column for column in dict.fromkeys(columns) if column not in self._places]
        if new:
            (rows, coefficients, batches), zeros = self._entries_of(new), np.zeros(len(new))
            order = np.argsort(batches, kind="stable")
            starts = np.searchsorted(batches[order], np.arange(len(new)))
            self._highs.addCols(
                len(new), zeros, zeros, zeros + np.inf, len(rows), starts, rows[order], coefficients[order]
            )
            self._places.update(zip(new, itertools.count(len(self.columns))))
            self.columns, self._ranks = self.columns + new, np.concatenate([self._ranks, ranks_of(new)])
        return len(new)

    def add_cuts(self, cuts: list[Staircase]) -> int:
        """Add these cuts to the LP, and return how many were new."""
        if new := [cut for cut in cuts if cut not in self.cuts]:
            self._set_cuts(self.cuts + new)
            # The variable before the first batch is the cuts' artificial one.
            entries = np.c_[np.ones(len(new), bool), are_above(self.steps[-len(new) :], self._ranks)]
            rows, places = np.nonzero(entries)
            starts, ones = np.searchsorted(rows, np.arange(len(new))), np.ones(len(rows))
            least, most = self.least_above[-len(new) :], np.full(len(new), np.inf)
            self._highs.addRows(len(new), least, most, len(rows), starts, places + self._first_batch - 1, ones)
        return len(new)

    def reduced_costs(self, columns: list[Column], duals: Vector) -> Vector:
        rows, coefficients, batches = self._entries_of(columns)
        return -np.bincount(batches, coefficients * duals[rows], len(columns)).astype(float)

    def restrict(self, limits: CountLimits, start: Vertex | None = None) -> None:
        """Move to another node, and to the vertex of its parent."""
        self._drop_unpromising_columns()
        if start is not None:
            self._return_to(start)
        lower, upper = self.frame.lower, self.frame.upper
        lower[self.master.counts], upper[self.master.counts] = limits.least, limits.most
        self._highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)

    def solve(self, simplex: Simplex) -> tuple[float, Vector]:
        """Solve the LP, and return the objective and the duals."""
        objective, self._values, duals = solve_again(self._highs, self.run, simplex)
        return objective, duals

    def vertex(self) -> Vertex | None:
        """The basis of the solve that has just ended, or None if it failed."""
        if self._highs.getModelStatus() != highs.Status.kOptimal:
            return None
        basic, first = self._highs.getBasicVariables()[1], self._first_batch
        slack = set((-1 - basic - self._first_cut).tolist())
        return Vertex(
            others=basic[(basic >= -self._first_cut) & (basic < first)].tolist(),
            batches=[self.columns[place - first] for place in basic[basic >= first].tolist()],
            cuts=[cut for place, cut in enumerate(self.cuts) if place not in slack],
        )

    def prober(self) -> Callable[[int, bool], float]:
        """A function that estimates the objective with one count rounded up or down, right after a solve.

        It is no bound.
        """
        solver, frame, basis, counts = self._highs, self.frame, self._highs.getBasis(), self.counts()

        def objective(counter: int, is_up: bool) -> float:
            column = int(self.master.counts[counter])
            lower, upper = frame.lower[column], frame.upper[column]
            solver.changeColBounds(
                column, *((np.ceil(counts[counter]), upper) if is_up else (lower, counts[counter] // 1))
            )
            solver.setOptionValue("simplex_strategy", Simplex.DUAL.value)
            solver.setOptionValue("simplex_iteration_limit", PROBING_PIVOTS)
            highs.execute(solver, self.run.remaining())
            value: float = solver.getObjectiveValue()
            solver.setOptionValue("simplex_iteration_limit", 2**31 - 1)
            solver.changeColBounds(column, lower, upper)
            solver.setBasis(basis)
            return value

        return objective

    def drop_slack_cuts(self) -> None:
        if (vertex := self.vertex()) is not None:
            self._keep_cuts(vertex.cuts)

    def counts(self) -> Vector:
        return self._values[self.master.counts]

    def shares(self) -> tuple[Array, Vector]:
        """The ranks of the LP's batches, and their shares."""
        shares = self._values[self._first_batch :]
        used = np.flatnonzero(shares > ZERO)
        return self._ranks[used], shares[used]

    def is_whole(self) -> bool:
        shares = self._values[self._first_batch :]
        return bool(np.abs(shares - shares.round()).max() < WHOLE)

    def rounded(self) -> Batches:
        """The LP's batches by rising share, so that a job's last batch is the one with its largest."""
        shares = self._values[self._first_batch :]
        used = np.flatnonzero(shares > ZERO)
        return [list(self.columns[index].jobs) for index in used[np.argsort(shares[used], kind="stable")]]

    def _entries_of(self, columns: list[Column]) -> tuple[Array, Vector, Array]:
        rows, coefficients, batches = self.master.entries_of(columns)
        cuts, above = np.nonzero(are_above(self.steps, ranks_of(columns)))
        return (
            np.concatenate([rows, cuts + self._first_cut]),
            np.concatenate([coefficients, np.ones(len(cuts))]),
            np.concatenate([batches, above]),
        )

    def _set_cuts(self, cuts: list[Staircase]) -> None:
        self.cuts, self.steps = cuts, steps_of(cuts, self.jobs)
        self.least_above = np.array([cut.least for cut in cuts], dtype=float)

    def _keep_cuts(self, kept: list[Staircase]) -> None:
        if leaving := [self._first_cut + place for place, cut in enumerate(self.cuts) if cut not in kept]:
            self._highs.deleteRows(len(leaving), np.array(leaving, dtype=np.int32))
            self._set_cuts([cut for cut in self.cuts if cut in kept])

    def _return_to(self, vertex: Vertex) -> None:
        """Restore a vertex as the basis.

        The dual simplex finds out by itself which variables are at their upper limit.
        """
        self._keep_cuts(vertex.cuts)
        self.add(vertex.batches)
        self.add_cuts(vertex.cuts)
        width, basis = self._first_batch + len(self.columns), highs.SimplexBasis()
        statuses = [AT_LOWER] * (width + self._first_cut + len(self.cuts))
        for place in [*vertex.others, *(self._first_batch + self._places[batch] for batch in vertex.batches)]:
            statuses[place] = BASIC
        basis.col_status, basis.row_status, basis.alien = statuses[:width], statuses[width:][::-1], False
        self._highs.setBasis(basis)

    def _drop_unpromising_columns(self) -> None:
        most = COLUMNS_KEPT + COLUMNS_KEPT_PER_JOB * len(self.master.job_rows)
        if len(self.columns) > most and len(self._values) == self._highs.getNumCol():
            reduced_costs = np.array(self._highs.getSolution().col_dual)[self._first_batch :]
            leaving = reduced_costs > max(np.partition(reduced_costs, most // 2)[most // 2], ZERO)
            self._highs.deleteCols(int(leaving.sum()), (np.flatnonzero(leaving) + self._first_batch).astype(np.int32))
            self.columns, self._ranks = list(itertools.compress(self.columns, ~leaving)), self._ranks[~leaving]
            self._places = dict(zip(self.columns, itertools.count()))


def solve_again(solver: Any, run: Run, simplex: Simplex) -> tuple[float, Vector, Vector]:
    """The objective, values and duals of an LP in HiGHS. After a failure it tries once more, without the old basis."""
    solver.setOptionValue("simplex_strategy", simplex.value)
    for _ in range(2):
        run.checkpoint()
        if highs.execute(solver, run.remaining()) == highs.Status.kOptimal:
            solution = solver.getSolution()
            return solver.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual)
        solver.clearSolver()
    run.checkpoint()
    # Times that span twelve digits can defeat HiGHS. Duals of 0 bound little, but validly.
    return 0.0, np.zeros(solver.getNumCol()), np.zeros(solver.getNumRow())


def _covering_program(master: Master) -> Program:
    """Add costly artificial variables to the master, which keep its LP feasible under any branching."""
    builder, count_rows = master.builder, np.concatenate([machine.count_rows for machine in master.machines])
    uncovered_jobs = builder.variables(len(master.job_rows))
    builder.add_terms(master.job_rows, 1, uncovered_jobs)
    missing_batches = builder.variables(len(count_rows))
    builder.add_terms(count_rows, -1, missing_batches)
    missing_above = builder.variables(1)

    program = master.program().relaxed()
    cost, row_upper = program.cost.copy(), program.row_upper.copy()
    longest = max(machine.levels[-1] for machine in master.machines)
    cost[uncovered_jobs] = cost[missing_batches] = cost[missing_above] = ARTIFICIAL_COST * longest + 1
    row_upper[master.job_rows] = np.inf
    return replace(program, cost=cost, row_upper=row_upper)
