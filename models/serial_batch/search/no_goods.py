"""What the search from the end has learnt: sets of batches of which at least one must start after its limit."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints3, inline, ints

MOST_NO_GOODS = 2000
NUMBER, UNPLACED = range(2)
NO_MEMBER = HUGE


class NoGoods(NamedTuple):
    """The no-goods, each of which is open at a node as long as none of its batches has started after its limit."""

    limits: Ints2  # [batch, no-good], or NO_MEMBER
    sizes: Ints  # [no-good]
    last_limits: Ints  # [no-good]
    open_counts: Ints  # [depth]
    open: Ints3  # [depth, place, column]


def new_no_goods(batches: int) -> NoGoods:
    sizes, last_limits = ints(2, MOST_NO_GOODS)
    return NoGoods(
        ints(batches, MOST_NO_GOODS), sizes, last_limits, ints(batches + 1), ints(batches + 1, MOST_NO_GOODS, 2)
    )


def add(no_goods: NoGoods, limits: Ints) -> bool:
    """Add a no-good, or return False if there is no room. The search must start anew."""
    number, own = int(no_goods.open_counts[0]), limits[limits != NO_MEMBER]
    if number == MOST_NO_GOODS:
        return False
    no_goods.limits[:, number], no_goods.sizes[number], no_goods.last_limits[number] = limits, len(own), np.max(own)
    no_goods.open[0, number] = number, len(own)
    no_goods.open_counts[0] += 1
    return True


@inline
def next_start(no_goods: NoGoods, depth: int, batch: int, start: int) -> int:
    """The least start after this one that satisfies one more no-good; beyond HUGE if none does. O(open ones)."""
    least = HUGE
    for place in range(no_goods.open_counts[depth]):
        limit = no_goods.limits[batch, no_goods.open[depth, place, NUMBER]]
        least = min(least, limit) if limit >= start else least
    return least + 1


@inline
def pass_on(no_goods: NoGoods, depth: int, batch: int, start: int) -> tuple[bool, bool]:
    """Pass the open no-goods on to the child that starts the batch.

    Returns whether none is violated, and whether an open one is under way.
    """
    count, is_under_way = 0, False
    for place in range(no_goods.open_counts[depth]):
        number = no_goods.open[depth, place, NUMBER]
        limit = no_goods.limits[batch, number]
        if start <= min(limit, no_goods.last_limits[number]):  # no later batch starts before this one
            unplaced = no_goods.open[depth, place, UNPLACED] - (limit != NO_MEMBER)
            if unplaced == 0:
                return False, True
            no_goods.open[depth + 1, count, NUMBER], no_goods.open[depth + 1, count, UNPLACED] = number, unplaced
            count, is_under_way = count + 1, is_under_way or unplaced < no_goods.sizes[number]
    no_goods.open_counts[depth + 1] = count
    return True, is_under_way
