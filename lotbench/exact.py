"""Exact arithmetic on users' decimals, and the integer grid that kernels work on."""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

Exact = int | Fraction
LARGEST = 10**200
EPSILON = 2.0**-52  # twice the relative error of one operation on floats
Number = TypeVar("Number", bound=float | Fraction)


def exact(value: float | Fraction) -> Exact:
    """A number at its written value: 0.1 is one tenth."""
    if isinstance(value, (int, Fraction)):
        return value
    return Fraction(Decimal(repr(float(value))))


def finite(value: object) -> Exact | None:
    """A user's number of any type, exactly; None if it is no number, or not a finite one."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return None
    if isinstance(value, numbers.Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
        return number if -LARGEST < number < LARGEST else None
    return exact(float(value)) if -LARGEST < float(value) < LARGEST else None


def plain(value: Exact) -> int | float:
    """An exact number as JSON holds it: an int if whole, else the nearest float."""
    return int(value) if value.denominator == 1 else float(value)


def plain_or_none(value: Exact | None) -> int | float | None:
    return None if value is None else plain(value)


def rounding_error(roundings: int, magnitude: float) -> float:
    """The most by which a floating-point sum of products can differ from its exact value.

    No term passes through more than `roundings` operations, and the terms without their signs add up to at most
    `magnitude`. The textbook bound is n·u / (1 − n·u) of the magnitude, with u = 2⁻⁵³. This is 2·n·u, which also
    covers the rounding of the magnitude itself and of taking the error off.
    """
    return roundings * EPSILON * magnitude


def common_unit(values: Iterable[Exact]) -> Fraction:
    """The largest number of which every value is a whole multiple; 1 if all are zero."""
    distinct = set(values)
    numerator = math.gcd(*(value.numerator for value in distinct))
    return Fraction(numerator or 1, math.lcm(*(value.denominator for value in distinct)))


def in_common_unit(values: Iterable[Number]) -> tuple[Fraction, dict[Number, int]]:
    """The common unit of some numbers, and each distinct one as a multiple of it."""
    written = {value: exact(value) for value in set(values)}
    unit = common_unit(written.values())
    ticks = Grid(unit, lossless=True).ticks
    return unit, {value: ticks(number) for value, number in written.items()}


@dataclass(frozen=True)
class Grid:
    """Whole ticks of one length.

    Where the values' own unit would overflow, the grid is coarser and rounds down. Shorter
    times relax a problem, so a bound on the grid holds for the instance. Flow shops without idling are the exception.
    """

    unit: Fraction
    lossless: bool

    @classmethod
    def fitting(cls, unit: Fraction, total: Exact, most_ticks: int = 2**52) -> "Grid":
        """The grid for multiples of `unit` on which `total` has at most `most_ticks` ticks."""
        if total <= unit * most_ticks:
            return cls(unit, lossless=True)
        # A power of ten, so that short decimals stay exact.
        return cls(Fraction(10) ** math.ceil(math.log10(Fraction(total) / most_ticks) + 1e-9), lossless=False)

    def ticks(self, value: Exact) -> int:
        return (value.numerator * self.unit.denominator) // (value.denominator * self.unit.numerator)

    def value(self, ticks: int) -> Fraction:
        return int(ticks) * self.unit

    def objective(self, ticks: int) -> Fraction | None:
        """The objective value of so many ticks, or None where rounding leaves that to the checker."""
        return self.value(ticks) if self.lossless else None
