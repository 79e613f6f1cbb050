"""A model together with the ways between its variables and solutions."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from lotbench.errors import TooLarge
from lotbench.exact import Exact
from lotbench.problems.base import Solution
from lotbench.run import Run

ValueOf = Callable[[Any], float]
MOST_TERMS = 2_000_000
MOST_COUNTED = 10**6  # items in a lot; beyond that, solvers cannot tell whole numbers, and the lot is split by shares


@dataclass(frozen=True)
class Formulation:
    model: Any
    decode: Callable[[ValueOf], Solution | None]  # from the decisions, not the times; None if tolerances broke it
    encode: Callable[[Solution], Iterable[tuple[Any, float]]]  # the discrete variables; those left out are 0
    unit: Fraction = Fraction(1)  # of the model's objective
    horizon: float | None = None  # in that unit, a value that no variable need exceed; for the relaxation's bound

    def offer(self, run: Run, value_of: ValueOf) -> None:
        if (solution := self.decode(value_of)) is not None:
            run.offer(solution)


def require_size(terms: int, instead: str = "auto") -> None:
    """Call before building anything."""
    if terms > MOST_TERMS:
        raise TooLarge(
            f"the model would have about {terms:,} terms, and the limit is {MOST_TERMS:,}; "
            f"the method {instead!r} serves at this size"
        )


def model_unit(horizon: Exact, step: Fraction | None) -> Fraction:
    """1, unless a solver's tolerances would be too coarse or too fine for the horizon: then a power of ten."""
    if horizon == 0 or (horizon <= 10**6 and (horizon >= 10 or (step is not None and step >= Fraction(1, 1000)))):
        return Fraction(1)
    return Fraction(10) ** (math.floor(math.log10(horizon)) - 5)
