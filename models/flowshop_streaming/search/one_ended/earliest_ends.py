"""A dynamic program over the sets of lots, which bounds a lot's end by the set of those before it.

A set's label has each machine's least free time over all its orders.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, Ints2, ints, kernel
from lotbench.compiling.lanes import Shorts, Words2, times
from lotbench.models.flowshop_streaming.search.one_ended.sets import entry_of, list_members, ranges_of_sets
from lotbench.models.flowshop_streaming.search.one_ended.spans import bounding_line
from lotbench.shops.flowshop_streaming.line_evaluator import Line, LineShop, advance, cost_of

MOST_LOTS, MOST_LABEL_VALUES = 21, 2**25
LATENESS_BITS = 14


class Lateness(NamedTuple):
    values: Shorts  # [entry of the lots after it and the lot]: its least tardiness; empty if that is not known
    shift: int


NO_LATENESS = Lateness(times(16, 0), 0)


def applies(shop: LineShop) -> bool:
    """Whether the table may add to a mixture, which counts each lot with the least weight, or not at all."""
    differs = shop.instance.objective == "tardiness" or np.ptp(shop.line.weights) > 0
    fits = shop.lot_count <= MOST_LOTS and shop.machine_count << shop.lot_count <= MOST_LABEL_VALUES
    return shop.line.is_sum and bool(differs) and fits


def least_lateness(shop: LineShop) -> Generator[None, None, Lateness]:
    line, lots, machines = bounding_line(shop), shop.lot_count, shop.machine_count
    cost_of(line, line.dues.argsort(kind="stable"), free := ints(machines))
    table = Lateness(
        times(16, lots << lots - 1), max(0, int(free.max() - line.dues.min()).bit_length() - LATENESS_BITS)
    )
    labels, shift = np.zeros((1 << lots, machines), np.int32), (shop.arrays.horizon >> 31).bit_length()
    for first, end in ranges_of_sets(shop):
        _fill(line, table, labels, shift, first + 1, end + 1, ints(2, machines), ints(lots))
        yield
    return table


@kernel
def _fill(
    line: Line, table: Lateness, labels: Words2, shift: int, first: int, end: int, room: Ints2, members: Ints
) -> None:
    """Fill the labels of a range of sets, and the lateness of each lot as their last. O(nm) for each."""
    lots, free, least = len(members), room[0], room[1]
    for placed in range(first, end):
        for j in range(len(free)):
            least[j] = HUGE
        for lot in members[: list_members(placed, members)]:
            for j in range(len(free)):
                free[j] = int(labels[placed ^ 1 << lot, j]) << shift
            advance(line, lot, lot, line.releases[lot], free, free)
            late = max(0, free[len(free) - 1] - line.dues[lot]) >> table.shift
            table.values[entry_of((1 << lots) - 1 - placed, lot, lots, True)] = min(late, 1 << LATENESS_BITS)
            for j in range(len(free)):
                least[j] = min(least[j], free[j])
        for j in range(len(free)):
            labels[placed, j] = least[j] >> shift
