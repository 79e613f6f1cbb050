"""What the heuristics ask of a model, be it a MILP or for CP-SAT. Its variables are columns, numbered from 0."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lotbench.solvers.formulation import ValueOf
from lotbench.solvers.program import Vector

Mask = NDArray[np.bool_]
Columns = NDArray[np.intp]
Label = tuple[str, tuple[Any, ...]]  # a variable's name, and its index


class Point(NamedTuple):
    """A solution of the model, with the model's own objective as one to minimise."""

    values: Vector
    objective: float

    def beats(self, other: "Point") -> bool:
        return self.objective < other.objective - other.noise()

    def noise(self) -> float:
        return 1e-5 + 1e-7 * abs(self.objective)


class Step(NamedTuple):
    """The outcome of one solve.

    `finished` with no point means infeasible. There is no bound, since it would be a restricted model's.
    """

    point: Point | None
    finished: bool


@dataclass(frozen=True)
class Effort:
    seconds: float = math.inf
    nodes: int | None = None
    threads: int = 1
    is_small: bool = False  # so that a solver's own heuristics would only cost time
    is_warm: bool = True  # a MILP solver that starts from the reference returns no other solution that is only as good
    on_point: Callable[[Point], None] | None = None  # is called with each solution at once


@dataclass(frozen=True)
class Structure:
    """A model's variables by role, and its constraint graph.

    Only decisions are ever fixed. The other variables, such as times, follow from them.
    """

    is_decision: Mask
    is_count: Mask  # the decisions that split a total, such as sublot sizes
    is_time: Mask
    labels: dict[int, Label]  # of the decisions
    rows: Columns  # with `columns`: which constraint has which variable, by rising row
    columns: Columns
    twins: Columns  # pairs of decisions that an equation ties together, as in y[j, k] + y[k, j] = 1


class Restrictable(Protocol):
    """A model that can be solved under restrictions.

    With a `reference`, a search looks only for solutions that are no worse.
    """

    solves_side_by_side: bool

    def column_of(self, variable: Any) -> int | None:
        """The column of a variable, or None for anything but one of the model's variables."""

    def is_integer(self, column: int) -> bool: ...

    def structure(self, named: Columns) -> Structure:
        """The model's structure, in which the `named` variables are always decisions."""

    def value_of(self, point: Point) -> ValueOf: ...

    def cleaned(self, point: Point) -> Point | None:
        """The point without a solver's noise; None if it then breaks a constraint."""

    def stated_objective(self, point: Point) -> float:
        """The objective with the model's own sense and constant."""

    def completed(self, assignments: Iterable[tuple[Any, float]], effort: Effort) -> Step:
        """A solution with the values that `encode` gave."""

    def any_solution(self, effort: Effort) -> Step: ...

    def solve_fixed(self, fixed: Mask, reference: Point | None, effort: Effort) -> Step:
        """Solve with the `fixed` decisions as the reference has them."""

    def diameter(self) -> int:
        """An upper bound on the distance between two solutions."""

    def solve_near(self, radius: int, reference: Point, effort: Effort) -> Step:
        """Solve with at most `radius` binary decisions different from the reference."""


def counts_among(is_general: Mask, rows: Columns, columns: Columns, values: Vector, is_equation: Mask) -> Mask:
    """The general integers that split a total between them, as sublot sizes do. Other ones are taken for times.

    `is_equation` marks the rows that are equations in integer variables.
    """
    signs = np.sign(values) * is_general[columns]
    is_sum = np.abs(np.bincount(rows, signs, len(is_equation))) == np.bincount(rows, np.abs(signs), len(is_equation))
    is_split = is_equation & is_sum & (np.bincount(rows, np.abs(signs), len(is_equation)) > 1)
    found: Mask = is_general & (np.bincount(columns, is_split[rows], len(is_general)) > 0)
    return found
