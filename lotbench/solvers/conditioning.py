"""Brings a MILP's numbers into the range in which a solver's tolerances are harmless, or says that it cannot.

Solvers take a coefficient near their tolerances, 1e-6 and 1e-7, for zero in one place and not in another, and then
cut off the optimum. docs/solvers.md describes the steps.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lotbench.solvers.program import Program, Vector

SMALLEST = 1e-4  # a smaller coefficient leaves its row
COMFORTABLE = 1e-2  # what scaling lifts the smallest coefficient to
LARGEST = 1e7  # scaling lifts no term above this
UNSAFE = 1e9  # from here on, the rounding error of a term exceeds the solvers' tolerance
SMALLEST_COST, LARGEST_COST = 1e-6, 1e6
DUAL_TOLERANCE = 1e-7
LOPSIDED = 1e5  # between the coefficients of one variable
FEW_STEPS = 1000  # the tolerance, over so many steps of integer variables, never costs a proof


@dataclass(frozen=True)
class Conditioned:
    """A relaxation of a program, in which the objective and the continuous variables are `scale` times as large."""

    program: Program
    scale: float
    margin: float  # by how much the dual tolerance can raise the solver's bound
    doubt: str | None  # why the solver's bound cannot be trusted, if it cannot

    def original_values(self, values: Vector) -> Vector:
        return values if self.scale == 1 else np.where(self.program.integer, values, values / self.scale)

    def original_bound(self, bound: float) -> float:
        return -math.inf if self.doubt else (bound - self.margin) / self.scale


def conditioned(program: Program) -> Conditioned:
    """Condition a program by scaling and relaxing it. One whose numbers are harmless as they stand is left as it is."""
    lower, upper = _implied_bounds(program)
    program = _with_rows_lifted(program, lower, upper, ~program.integer, 1)
    # A reduced cost within the tolerance passes for zero, so each step of an integer variable may hide that much.
    ranges = (upper - lower)[program.integer & (program.cost == 0)]
    steps = float(ranges[(ranges > 1) & np.isfinite(ranges)].sum())
    scale = _time_scale(program, lower, upper, steps)
    stretch = np.where(program.integer, 1, scale)
    lower, upper = lower * stretch, upper * stretch
    scaled = _with_rows_lifted(_stretched(program, scale), lower, upper, lower < upper, COMFORTABLE)
    relaxed = _without_tiny_terms(scaled, lower, upper)
    return Conditioned(relaxed, scale, DUAL_TOLERANCE * steps, unsafe_range(relaxed, lower, upper))


def objective_scale(cost: Vector) -> float:
    """A power of two that lifts an objective's smallest coefficient to about 1, as far as the largest leaves room."""
    sizes = np.abs(cost[cost != 0])
    if sizes.min(initial=1) >= COMFORTABLE:
        return 1.0
    return 2.0 ** math.floor(math.log2(max(1, min(1 / sizes.min(), LARGEST_COST / sizes.max()))))


def lopsided_terms(program: Program) -> float:
    """The largest total of the terms that are dwarfed by another coefficient of the same integer variable.

    The presolves of CPLEX, Xpress and Gurobi treat such a term as zero in some places, and so cut off the optimum.
    """
    lower, upper = _implied_bounds(program)
    counts_time = _mixed_rows(program)[program.rows()] & program.integer[program.columns]
    sizes, columns = np.abs(program.values[counts_time]), program.columns[counts_time]
    largest = np.zeros(len(program.cost))
    np.maximum.at(largest, columns, sizes)
    dwarfed = (sizes > 0) & (LOPSIDED * sizes < largest[columns])
    return float(sizes[dwarfed] @ (upper - lower)[columns[dwarfed]])


def unsafe_range(program: Program, lower: Vector | None = None, upper: Vector | None = None) -> str | None:
    """In words, why a solver cannot be trusted with the program as it stands. The bounds may be implied ones."""
    if lower is None or upper is None:
        lower, upper = _implied_bounds(program)
    sizes = np.abs(program.values[(program.values != 0) & (program.lower < program.upper)[program.columns]])
    smallest, largest = sizes.min(initial=1), _row_magnitudes(program, lower, upper).max(initial=1)
    if smallest < SMALLEST or largest >= UNSAFE:
        return f"the model's numbers range from {smallest:.0e} to {largest:.0e}, too wide for a solver's tolerances"
    if (cheapest := np.abs(program.cost[(program.cost != 0) & (lower < upper)]).min(initial=1)) < SMALLEST_COST:
        return f"the objective has a coefficient of {cheapest:.0e}, too small for a solver's tolerances"
    return None


def _implied_bounds(program: Program) -> tuple[Vector, Vector]:
    """The variables' bounds, with an upper one from a single row where they have none, as from u₁ + u₂ = 100."""
    rows, values, columns = program.rows(), program.values, program.columns
    upper = program.upper.copy()
    for sign, limits in ((1, program.row_upper), (-1, -program.row_lower)):
        least = _least_terms(sign * values, program.lower[columns], program.upper[columns])
        room = (limits - np.bincount(rows, least, len(limits)))[rows]
        bounding = (sign * values > 0) & np.isinf(program.upper[columns]) & np.isfinite(room)
        implied = program.lower[columns[bounding]] + room[bounding] / np.abs(values[bounding])
        np.minimum.at(upper, columns[bounding], implied + 1e-9 * np.abs(implied))
    return program.lower, upper


def _least_terms(coefficients: Vector, lower: Vector, upper: Vector) -> Vector:
    """The least value of each coefficient times its variable."""
    return coefficients * np.where(coefficients > 0, lower, np.where(coefficients < 0, upper, 0))


def _row_magnitudes(program: Program, lower: Vector, upper: Vector) -> Vector:
    """The largest limit or term of each row, as far as the variables' bounds tell."""

    def finite_sizes(one: Vector, other: Vector) -> Vector:
        return np.maximum(*(np.where(np.isfinite(side), np.abs(side), 0) for side in (one, other)))

    magnitudes = finite_sizes(program.row_lower, program.row_upper)
    terms = np.abs(program.values) * np.maximum(1, finite_sizes(lower, upper))[program.columns]
    np.maximum.at(magnitudes, program.rows(), terms)
    return magnitudes


def _mixed_rows(program: Program) -> np.ndarray:
    """Which rows hold a continuous variable. In a scheduling model they count time."""
    return np.bincount(program.rows(), ~program.integer[program.columns], len(program.row_lower)) > 0


def _time_scale(program: Program, lower: Vector, upper: Vector, steps: float) -> float:
    """The power of two by which to scale the rows that count time.

    It lifts the integer variables' part in them clear of the tolerances, if the largest term leaves room for that.
    """
    mixed = _mixed_rows(program)
    largest = float(_row_magnitudes(program, lower, upper)[mixed].max(initial=0))
    if largest == 0:
        return 1.0
    movable = mixed[program.rows()] & program.integer[program.columns] & (program.values != 0)
    wanted = max(
        1, COMFORTABLE / np.abs(program.values[movable]).min(initial=1), 100 * steps / largest * (steps > FEW_STEPS)
    )
    allowed = LARGEST / largest if largest >= UNSAFE else max(1, LARGEST / largest)
    return 2.0 ** math.floor(math.log2(min(wanted, allowed)))


def _stretched(program: Program, scale: float) -> Program:
    if scale == 1:
        return program
    columns, rows = np.where(program.integer, 1, scale), np.where(_mixed_rows(program), scale, 1)
    return replace(
        _rows_times(program, rows),
        values=program.values * rows[program.rows()] / columns[program.columns],
        cost=program.cost * scale / columns,
        offset=program.offset * scale,
        lower=program.lower * columns,
        upper=program.upper * columns,
    )


def _with_rows_lifted(program: Program, lower: Vector, upper: Vector, counts: np.ndarray, aim: float) -> Program:
    """Scale rows by powers of two, which is exact. Each row has its own unit, such as days or a share of the capacity.

    Where a coefficient of a variable that `counts` is uncomfortably small, its row is scaled to bring it to the aim.
    """
    smallest, sizes = np.ones(len(program.row_lower)), np.abs(program.values)
    np.minimum.at(smallest, program.rows(), np.where((sizes > 0) & counts[program.columns], sizes, 1))
    if smallest.min(initial=1) >= COMFORTABLE:
        return program
    room = LARGEST / np.maximum(_row_magnitudes(program, lower, upper), smallest)
    wanted = np.where(smallest < COMFORTABLE, aim / smallest, 1)
    return _rows_times(program, 2.0 ** np.floor(np.log2(np.maximum(1, np.minimum(wanted, room)))))


def _rows_times(program: Program, factors: Vector) -> Program:
    return replace(
        program,
        values=program.values * factors[program.rows()],
        row_lower=program.row_lower * factors,
        row_upper=program.row_upper * factors,
    )


def _without_tiny_terms(program: Program, lower: Vector, upper: Vector) -> Program:
    """Drop tiny terms, and widen each row's limits by all that they could have added. That cuts off no solution."""
    is_bounded, rows, height = np.isfinite(lower) & np.isfinite(upper), program.rows(), len(program.row_lower)
    tiny = (np.abs(program.values) < SMALLEST) & is_bounded[program.columns]
    cheap = (np.abs(program.cost) < SMALLEST_COST) & (program.cost != 0) & is_bounded
    if not tiny.any() and not cheap.any():
        return program
    values, limits = program.values[tiny], (lower[program.columns[tiny]], upper[program.columns[tiny]])
    return replace(
        program,
        row_starts=np.r_[0, np.bincount(rows[~tiny], minlength=height).cumsum()],
        columns=program.columns[~tiny],
        values=program.values[~tiny],
        row_lower=program.row_lower + np.bincount(rows[tiny], _least_terms(-values, *limits), height),
        row_upper=program.row_upper - np.bincount(rows[tiny], _least_terms(values, *limits), height),
        cost=np.where(cheap, 0, program.cost),
        offset=program.offset + float(_least_terms(program.cost[cheap], lower[cheap], upper[cheap]).sum()),
    )
