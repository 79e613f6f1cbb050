"""Lower bounds on an LP from any multipliers for its rows, after Neumaier and Shcherbina.

Nothing here trusts a solver: poor multipliers give a weak bound, never a wrong one.
"""

import numpy as np
from scipy import sparse

from lotbench.exact import rounding_error
from lotbench.solvers.program import Program, Vector

# A model's numbers are floats made from the instance's exact ones, in at most so many operations each. A row's limit
# may also sum one constant for each column. Those can cancel, as a due date and a long operation do, so their error is
# measured against the row's variables: a row of times holds a start, which ranges over the horizon, or a cost.
DATA_ROUNDINGS = 16


class DualBounds:
    """Safe dual bounds for a program whose variables all have finite bounds, on any box within those."""

    def __init__(self, program: Program) -> None:
        self.program, height, width = program, len(program.row_lower), len(program.cost)
        self._transposed = sparse.csc_array((program.values, program.columns, program.row_starts), (width, height))
        self._has_lower, self._has_upper = np.isfinite(program.row_lower), np.isfinite(program.row_upper)
        self._lower = np.where(self._has_lower, program.row_lower, 0)
        self._upper = np.where(self._has_upper, program.row_upper, 0)
        self._row_magnitudes = row_magnitudes(program)
        self._cost_magnitude = abs(program.offset) + float(np.abs(program.cost) @ _extents(program))
        # A term is multiplied twice, and then summed along its column, over the columns, and with two other sums.
        self._roundings = DATA_ROUNDINGS + height + width + 4

    def bound(self, duals: Vector, lower: Vector, upper: Vector) -> tuple[float, Vector]:
        """The Lagrangian bound less its rounding error, and the reduced costs.

        A point of the box costs at least the bound, plus each reduced cost times its distance from the cheaper end.
        """
        return self._lagrangian(duals, lower, upper, 1)

    def refutes(self, ray: Vector, lower: Vector, upper: Vector) -> bool:
        """Whether these multipliers show that no point of the box obeys the rows (Farkas's lemma)."""
        return self._lagrangian(ray, lower, upper, 0)[0] > 0

    def _lagrangian(self, duals: Vector, lower: Vector, upper: Vector, cost_weight: int) -> tuple[float, Vector]:
        duals = np.where(np.where(duals > 0, self._has_lower, self._has_upper) & np.isfinite(duals), duals, 0)
        reduced = cost_weight * self.program.cost - self._transposed @ duals
        value = cost_weight * self.program.offset + duals @ np.where(duals > 0, self._lower, self._upper)
        value += reduced @ np.where(reduced > 0, lower, upper)
        magnitude = cost_weight * self._cost_magnitude + float(np.abs(duals) @ self._row_magnitudes)
        bound = float(value - rounding_error(self._roundings, magnitude))
        return bound if np.isfinite(bound) else -np.inf, reduced


def row_magnitudes(program: Program) -> Vector:
    """For each row, the most that its terms and its limit add up to without their signs."""
    limits = np.abs([program.row_lower, program.row_upper])
    terms = np.abs(program.values) * _extents(program)[program.columns]
    return np.where(np.isfinite(limits), limits, 0).max(axis=0) + np.bincount(program.rows(), terms, limits.shape[1])


def _extents(program: Program) -> Vector:
    """Each variable's largest magnitude.

    A continuous variable with a cost counts with the widest range of all: a tardiness may be the difference of two such
    times.
    """
    extents = np.abs([program.lower, program.upper, program.integer]).max(axis=0)
    return np.where((program.cost != 0) & ~program.integer, extents.max(), extents)
