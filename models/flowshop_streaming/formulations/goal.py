"""The four objectives in one form, and the units in which a MILP counts them."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from lotbench.exact import Exact, exact
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.solvers.formulation import model_unit

LIGHTEST, HEAVIEST = Fraction(1, 100), 1000  # the largest weight is scaled unless it lies between these
FINE_STEP = Fraction(1, 1000)
HORIZON_MARGIN = 1e-9  # for its rounding to a float


@dataclass(frozen=True)
class Goal:
    """`offset` plus a function of each lot's end less its due: the largest, or the weighted sum of those above 0.

    A due date far outside the horizon is moved close to it, so that it does not dwarf the times; the offset makes up
    for that. The dues lie between minus one horizon and two.
    """

    horizon: Exact
    is_sum: bool
    dues: list[Exact]
    weights: list[Exact]
    offset: Exact


def goal_of(instance: FlowShop) -> Goal:
    latest, dues = horizon(instance), list(map(exact, instance.due_dates()))

    def nearby(due: Exact) -> Exact:
        return max(-latest, min(due, latest))

    if instance.minimises().is_sum:
        weights = [exact(lot.weight) for lot in instance.lots]
        offset = sum(weight * max(0, -latest - due) for weight, due in zip(weights, dues, strict=True))
        return Goal(latest, True, list(map(nearby, dues)), weights, offset)
    shift = nearby(min(dues)) - min(dues)
    return Goal(latest, False, [min(due + shift, 2 * latest) for due in dues], [1] * len(dues), shift)


class Units(NamedTuple):
    time: Fraction
    weight: Fraction

    @property
    def objective(self) -> Fraction:
        return self.time * self.weight


def milp_units(goal: Goal, step: Fraction | None, is_for_proof: bool = False) -> Units:
    """1 where a solver's tolerances allow it, else powers of ten.

    A lateness may be far less than the horizon. To be proven within a millionth of itself, it needs a finer unit.
    """
    heaviest = max(goal.weights) or 1
    is_fine = is_for_proof and goal.horizon > 0 and (step is None or step < FINE_STEP)
    weight = Fraction(1) if LIGHTEST <= heaviest <= HEAVIEST and not is_fine else _power_below(heaviest)
    time = _power_below(goal.horizon) / 10**4 if is_fine else model_unit(goal.horizon, step and step / weight)
    return Units(time, weight)


def latest_time(goal: Goal, units: Units) -> float:
    return float(goal.horizon / units.time) * (1 + HORIZON_MARGIN)


def _power_below(value: Exact) -> Fraction:
    return Fraction(10) ** math.floor(math.log10(value))
