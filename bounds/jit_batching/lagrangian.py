"""The Lagrangian relaxation of Σq = Q: a batch has a price, and each product takes its cheapest choice on its own.

The counts may add up to less than Q: that keeps the takt and lowers F. So the price is never negative.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, inline, ints, kernel
from lotbench.exact import EPSILON
from lotbench.shops.jit_batching.choice_table import ChoiceTable, cost_at, lowest_choice

CONVERGED = 1e-9  # relative; no price could raise the bound by more
MOST_PRICES = 60  # that are tried for one range


class Relaxation(NamedTuple):
    """One thread's workspace. It describes the range of totals that was bounded last."""

    first_choices: Ints  # [product]: the first that keeps the takt
    last_choices: Ints  # [product]: the last that leaves the other products their first
    picks: Ints  # [product]: its cheapest choice at the price tried last
    priced_costs: Floats  # [product]: Q times that choice's part of F and the price of its batches
    best_price: Floats  # one number: the Lagrange multiplier that gave the bound


class Response(NamedTuple):
    objective: float  # F, with the total in place of the counts' sum
    batches: int


def new_relaxation(products: int) -> Relaxation:
    return Relaxation(
        first_choices=ints(products),
        last_choices=ints(products),
        picks=ints(products),
        priced_costs=np.zeros(products),
        best_price=np.zeros(1),
    )


@inline
def relative_error(relaxation: Relaxation) -> float:
    """The relative rounding error of a sum over the products, of non-negative terms of a few operations each.

    It counts twice, since rounding may also decide which choice seems the cheapest.
    """
    return 2 * (len(relaxation.picks) + 16) * EPSILON


@inline
def respond(table: ChoiceTable, relaxation: Relaxation, total: int, price: float) -> Response:
    """Set `picks` and `priced_costs` to each product's cheapest choice at this price. O(choices)."""
    objective, batches = 0.0, 0
    for product in range(len(relaxation.picks)):
        cheapest, least = relaxation.first_choices[product], math.inf
        for choice in range(relaxation.first_choices[product], relaxation.last_choices[product] + 1):
            priced = cost_at(table, choice, total) + price * total * table.counts[choice]
            if priced < least:
                cheapest, least = choice, priced
        relaxation.picks[product], relaxation.priced_costs[product] = cheapest, least
        objective += cost_at(table, cheapest, total) / total
        batches += table.counts[cheapest]
    return Response(objective=objective, batches=batches)


@inline
def _admit_choices(table: ChoiceTable, relaxation: Relaxation, least: int, most: int) -> int:
    """Set the choices that a total in the range may use. Returns their fewest batches, above `most` if none fit."""
    needed = 0
    for product in range(len(relaxation.picks)):
        first = relaxation.first_choices[product] = lowest_choice(table, product, least)
        if first == table.starts[product + 1]:
            return most + 1
        needed += table.counts[first]
    for product in range(len(relaxation.picks)):
        first = last = relaxation.first_choices[product]
        while last + 1 < table.starts[product + 1] and table.counts[last + 1] - table.counts[first] <= most - needed:
            last += 1
        relaxation.last_choices[product] = last
    return needed


@kernel
def lagrangian(table: ChoiceTable, relaxation: Relaxation, least: int, most: int, cutoff: float) -> float:
    """A lower bound on F over the totals from `least` to `most`; infinite if none is feasible. O(choices) a price.

    For fixed counts, F + price·(counts - Q) is concave in Q, so it is least at an end of the range. As a function
    of the price it is a line. The best price lies between those of the last rising line (too many batches) and the
    last falling one, and their intersection is tried next. A bound above the cutoff is raised no further.
    """
    needed = _admit_choices(table, relaxation, least, most)
    if needed > most:
        return math.inf
    rising_value, rising_slope = 0.0, 0
    falling_value, falling_slope = 0.0, needed - most
    for first in relaxation.first_choices:
        falling_value += cost_at(table, first, most) / most
    least, best, price = max(least, needed), -math.inf, 0.0
    for _ in range(MOST_PRICES):
        value, batches = respond(table, relaxation, most, price)
        slope = batches - most
        if least < most:
            other_value, batches = respond(table, relaxation, least, price)
            if other_value + price * (batches - least) < value + price * slope:
                value, slope = other_value, batches - least
        bound = value + price * slope - relative_error(relaxation) * (abs(value) + price * most)
        if bound > best:
            best, relaxation.best_price[0] = bound, price
        if slope > 0:
            rising_value, rising_slope = value, slope
        else:
            falling_value, falling_slope = value, slope
        if best > cutoff or rising_slope == 0:
            break
        price = max(0.0, (falling_value - rising_value) / (rising_slope - falling_slope))
        if rising_value + price * rising_slope - best <= CONVERGED * (abs(rising_value) + price * most):
            break
    return best
