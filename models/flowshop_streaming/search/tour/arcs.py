"""The arcs that a better tour may use, and the bound that any multipliers give on them, in whole numbers.

A tour enters each city once, leaves it once, and has at most |S| − 1 arcs within a proper subset S. With any prices
for entering and leaving, and penalties of at least 0 for the subsets, it therefore costs at least

    Σ prices − Σ penalty · (|S| − 1) + Σ over cities of the least reduced cost of an arc from there.

The LP only suggests the multipliers. Nothing that it gets wrong can make the bound wrong.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, ints, kernel
from lotbench.solvers.program import Vector

Mask = Annotated[NDArray[np.bool_], types.boolean[::1]]
Masks = Annotated[NDArray[np.bool_], types.boolean[:, ::1]]
FINEST_SCALE = 30  # multipliers are rounded to 2⁻³⁰ ticks, where the sums leave room for that


@dataclass(frozen=True)
class Arcs:
    """A set of arcs, sorted by tail, then by head."""

    size: int  # the number of cities
    tails: Ints
    heads: Ints
    costs: Ints

    @classmethod
    def cheaper_than(cls, limit: int, costs: Ints2) -> "Arcs":
        tails, heads = map(as_ints, np.nonzero(costs < limit))
        return cls(len(costs), tails, heads, costs[tails, heads])

    def __len__(self) -> int:
        return len(self.costs)

    @cached_property
    def starts(self) -> Ints:
        """Where each city's arcs begin, and where the last one's end."""
        return as_ints(np.searchsorted(self.tails, np.arange(self.size + 1)))

    @cached_property
    def keys(self) -> Ints:
        return self.tails * self.size + self.heads

    @cached_property
    def highest_cost(self) -> int:
        return int(self.costs.max(initial=0))

    def only(self, kept: Mask) -> "Arcs":
        return Arcs(self.size, self.tails[kept], self.heads[kept], self.costs[kept])

    def places_in(self, superset: "Arcs") -> Ints:
        return np.searchsorted(superset.keys, self.keys)

    def split(self, live: Mask, arc: int) -> tuple[Mask, Mask]:
        """The live arcs of the tours without this one, and of those with it."""
        without, with_it = live.copy(), live & (self.tails != self.tails[arc]) & (self.heads != self.heads[arc])
        without[arc], with_it[arc] = False, True
        return without, with_it


@dataclass(frozen=True)
class Pricing:
    """The bound and the reduced costs that multipliers give on some live arcs, in units of 1 / `scale` ticks."""

    arcs: Arcs
    scale: int
    total: int  # the bound
    reduced: Ints  # for each arc; HUGE unless it is live
    least: Ints  # of `reduced`, for each tail

    @property
    def bound(self) -> int:
        """The lower bound, in ticks."""
        return -(-self.total // self.scale)

    def usable_below(self, cost: int) -> Mask:
        """The live arcs that a tour can have if it costs less than this."""
        room = max(-1, min((cost - 1) * self.scale - self.total, 2 * HUGE))
        return (self.reduced < HUGE) & (self.reduced - self.least[self.arcs.tails] <= room)


def price(arcs: Arcs, live: Mask, subsets: Masks, multipliers: Vector) -> Pricing:
    """Price the live arcs.

    The multipliers are in ticks: for leaving each city, for entering it, and a negative one for each subset.
    """
    size = arcs.size
    magnitude = arcs.highest_cost + float(np.abs(multipliers).sum()) + 1  # no reduced cost is larger
    if not magnitude < HUGE / 4:
        multipliers, magnitude = np.zeros(len(multipliers)), arcs.highest_cost + 1
    scale = 2 ** min(FINEST_SCALE, int(math.log2(HUGE / 4 / magnitude)))
    rounded = as_ints(np.rint(multipliers * scale))
    prices, penalties = rounded[: 2 * size], np.maximum(-rounded[2 * size :], 0)
    reduced, least = arcs.costs * scale, ints(size)
    _reduce(arcs.starts, arcs.heads, live, prices, subsets, penalties, reduced, least)
    if least.max() == HUGE:  # a city cannot be left
        return Pricing(arcs, scale, HUGE * scale, reduced, least)
    most_within = (subsets.sum(axis=1) - 1).tolist()
    allowed = sum(penalty * count for penalty, count in zip(penalties.tolist(), most_within, strict=True))
    return Pricing(arcs, scale, sum(prices.tolist()) - allowed + sum(least.tolist()), reduced, least)


@kernel
def _reduce(
    starts: Ints, heads: Ints, live: Mask, prices: Ints, subsets: Masks, penalties: Ints, costs: Ints, least: Ints
) -> None:
    size = len(least)
    for row in range(len(penalties)):
        if penalties[row]:
            for tail in range(size):
                if subsets[row, tail]:
                    for arc in range(starts[tail], starts[tail + 1]):
                        costs[arc] += penalties[row] * subsets[row, heads[arc]]
    for tail in range(size):
        least[tail] = HUGE
        for arc in range(starts[tail], starts[tail + 1]):
            costs[arc] = costs[arc] - prices[tail] - prices[size + heads[arc]] if live[arc] else HUGE
            least[tail] = min(least[tail], costs[arc])
