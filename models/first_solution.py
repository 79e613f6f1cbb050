"""A model can bring its own first solution, where a solver may be slow to find any."""

from collections.abc import Callable
from dataclasses import dataclass, field

from lotbench.problems.base import Solution
from lotbench.solvers.formulation import TimedFormulation


@dataclass(frozen=True)
class WithFirstSolution(TimedFormulation):
    first_solution: Callable[[], Solution] = field(kw_only=True)  # to begin at, unless a start is given
