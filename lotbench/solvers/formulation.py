"""A model together with the conversions between its variables and solutions."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from fractions import Fraction
from typing import Any

from lotbench.errors import TooLarge
from lotbench.exact import Exact
from lotbench.problems.base import Solution
from lotbench.problems.given_times import Key
from lotbench.solving.run import Run

ValueOf = Callable[[Any], float]
MOST_TERMS = 2_000_000
MOST_CP_TICKS = 2**40  # the domains of all variables must add up to less than 2**63
MOST_COUNTED = 10**6  # items in a lot; beyond that, solvers cannot tell whole numbers, and the lot is split by shares


@dataclass(frozen=True)
class Formulation:
    """A Pyomo or CP-SAT model, with a function that decodes its variables into a solution.

    A method of your own may return one.
    """

    model: Any
    decode: Callable[[ValueOf], Solution | None]
    """A function that takes `value`, where `value(variable)` is a number, and returns a solution in the JSON form."""
    encode: Callable[[Solution], Iterable[tuple[Any, float]]] | None = None
    """A function from a start solution to its integer variables, each with its value. Those left out are 0."""
    unit: Fraction = Fraction(1)
    """The factor that turns the model's objective into the instance's."""
    _: KW_ONLY
    groups: Sequence[Sequence[Any]] | None = None
    """Integer variables in groups, in the order in which to decide them. They guide `relax-and-fix` and `lns`."""
    horizon: float | None = None
    """A value, in the model's unit, that no variable without bounds exceeds in some optimum. Dual bounds need it."""

    def offer(self, run: Run, value_of: ValueOf) -> None:
        if (solution := self.decode(value_of)) is not None:
            run.offer(solution)


@dataclass(frozen=True)
class OwnTimes:
    """A model's solution with its times, in the model's unit. Operations are named as their checker's `rules` do."""

    solution: Solution
    starts: dict[Key, float]
    not_before: dict[Key, float] = field(default_factory=dict)  # where the model has no start, but a release
    machine_order: dict[Key, float] | None = None  # where the solution lists none: a machine takes the lower first


@dataclass(frozen=True)
class TimedFormulation(Formulation):
    """A built-in formulation that can also give its own times.

    `decode` gives the earliest times, which would undo a user's change to the model.
    """

    own_times: Callable[[ValueOf], OwnTimes] = field(kw_only=True)


def is_cpsat(model: object) -> bool:
    """Whether a model is for CP-SAT, found without importing a solver."""
    return hasattr(model, "new_int_var")


def is_model(model: object) -> bool:
    return is_cpsat(model) or hasattr(model, "component_data_objects")


def require_size(terms: int, instead: str = "auto") -> None:
    """Raise TooLarge if a model would have too many terms. Call this before building anything."""
    if terms > MOST_TERMS:
        raise TooLarge(
            f"the model would have about {terms:,} terms, and the limit is {MOST_TERMS:,}; "
            f"the method {instead!r} serves at this size"
        )


def model_unit(horizon: Exact, step: Fraction | None) -> Fraction:
    """A model's time unit: 1, or a power of ten if a solver's tolerances would not suit the horizon otherwise."""
    if horizon == 0 or (horizon <= 10**6 and (horizon >= 10 or (step is not None and step >= Fraction(1, 1000)))):
        return Fraction(1)
    return Fraction(10) ** (math.floor(math.log10(horizon)) - 5)
