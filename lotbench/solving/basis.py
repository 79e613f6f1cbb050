"""What a bound rests on."""

from enum import StrEnum


class Basis(StrEnum):
    """The arithmetic behind a lower bound, the most certain first."""

    WHOLE_NUMBERS = "whole-numbers"
    """Integers and fractions, with no rounding error. CP-SAT's bounds are of this kind."""
    FLOATING_POINT = "floating-point"
    """lotbench's own floating-point sums, less the most that their rounding can add up to."""
    SOLVER = "floating-point-solver"
    """A MILP solver's reported bound, less its tolerances. Only a MILP that the user asks for reports such a bound."""
    PLUGIN = "plugin"
    """A bound function that was registered with a user's own problem. It is trusted, like that problem's checker."""

    def is_firmer_than(self, other: "Basis") -> bool:
        return list(Basis).index(self) < list(Basis).index(other)
