"""Anneals the places and sizes of single sublots, where those of different lots may alternate."""

import math
from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, as_ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, uniform
from lotbench.heuristics.flowshop_streaming.resizing import Sizing, transfer
from lotbench.shops.flowshop_streaming.sublot_evaluator import advance_order
from lotbench.shops.flowshop_streaming.sublots import Sublots

NEARBY = 4  # half the shifts go at most so many places


class Mingling(NamedTuple):
    order: Ints  # [place]: the sublot's lot
    best_order: Ints
    best_parts: Ints
    is_free: Ints  # [lot]: whether its sizes may change
    next_sublots: Ints  # room for `advance_order`


def new_mingling(sublots: Sublots, order: Ints) -> Mingling:
    return Mingling(
        order=order.copy(),
        best_order=ints(len(order)),
        best_parts=ints(len(order)),
        is_free=as_ints(sublots.is_free),
        next_sublots=ints(len(sublots.is_free)),
    )


@inline
def _shift(order: Ints, source: int, target: int) -> None:
    """Move one entry, and close up those between. O(distance)."""
    mover, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = mover


@kernel
def anneal(mingling: Mingling, sizing: Sizing, moves: int, temperature: float) -> int:
    """Make `moves` shifts of a sublot or transfers of parts; the first only times the start. O(m) per sublot and move.

    Leaves the last plan in `mingling.order` and `sizing.parts`, and the best in `mingling`. Returns its makespan.
    """
    order, random, free = mingling.order, sizing.random, sizing.free
    makespan = least = HUGE
    for move in range(moves):
        place, new_place = below(random, len(order)), below(random, len(order))
        if not below(random, 2):
            new_place = min(len(order) - 1, max(0, place + below(random, 2 * NEARBY + 1) - NEARBY))
        lot, giver, taker, amount = order[place], 0, 0, 0
        parts = sizing.parts[sizing.firsts[lot] : sizing.firsts[lot + 1]]
        if move > 0 and mingling.is_free[lot] and below(random, 2):
            giver, taker, amount = transfer(parts, random)
        if move == 0 or amount:
            new_place = place
        _shift(order, place, new_place)
        for machine in range(len(free)):
            free[machine] = 0
        advance_order(order, sizing.parts, sizing.firsts, sizing.rates, True, mingling.next_sublots, free)
        if free[-1] <= makespan - temperature * math.log(1 - uniform(random)):
            makespan = free[-1]
            if makespan < least:
                least = makespan
                for index in range(len(order)):
                    mingling.best_order[index], mingling.best_parts[index] = order[index], sizing.parts[index]
        else:
            _shift(order, new_place, place)
            parts[giver] += amount
            parts[taker] -= amount
    return least
