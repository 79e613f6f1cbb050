"""The LP of a branch and bound, kept in HiGHS from node to node. Its bounds are worked out by `dual_bounds`."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.solvers import highs
from lotbench.solvers.dual_bounds import DualBounds
from lotbench.solvers.program import Program, Vector
from lotbench.solving.run import Run

ANY_PIVOTS = 2**31 - 1


class Box(NamedTuple):
    """The bounds of all variables at a node."""

    lower: Vector
    upper: Vector

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())


class Relaxed(NamedTuple):
    bound: float  # inf if the box holds no solution, and -inf if HiGHS has failed
    values: Vector | None = None  # of an optimum
    reduced_costs: Vector | None = None


class NodeLp:
    """The LP of a node. HiGHS gets only the integer variables' bounds; those of the others follow from the rows."""

    def __init__(self, program: Program, run: Run) -> None:
        self._run, self._duals, self._integers = run, DualBounds(program), np.flatnonzero(program.integer)
        self._highs = highs.loaded(program.relaxed(), presolve="off", simplex_dual_edge_weight_strategy=highs.DEVEX)
        self._loaded = Box(program.lower[self._integers], program.upper[self._integers])

    def least_cost(self, box: Box) -> float:
        """The least cost in the box if the rows are ignored: a node bound that needs no LP."""
        return self._duals.bound(np.zeros(len(self._duals.program.row_lower)), *box)[0]

    def solve(self, box: Box, pivots: int = ANY_PIVOTS) -> Relaxed:
        solver, (lower, upper) = self._highs, (bounds[self._integers] for bounds in box)
        changed = np.flatnonzero((lower != self._loaded.lower) | (upper != self._loaded.upper))
        solver.changeColsBounds(len(changed), self._integers[changed].astype(np.int32), lower[changed], upper[changed])
        self._loaded = Box(lower, upper)
        solver.setOptionValue("simplex_iteration_limit", pivots)
        status = highs.execute(solver, self._run.remaining())
        if status == highs.Status.kInfeasible:
            _, has_ray, ray = solver.getDualRay()
            return Relaxed(math.inf if has_ray and self._duals.refutes(np.asarray(ray), *box) else -math.inf)
        if not (solution := solver.getSolution()).dual_valid:
            return Relaxed(-math.inf)
        bound, reduced_costs = self._duals.bound(np.array(solution.row_dual), *box)
        return Relaxed(bound, np.array(solution.col_value) if status == highs.Status.kOptimal else None, reduced_costs)
