"""Two dynamic programs over the sets of unplaced lots, which then bound any node in O(m).

The first solves the mixture's travelling salesman problem exactly. The second gives each machine the least tail over
all orders of the set. Both are stored by the set and the last lot, in few bits and rounded down.
"""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.kernel import HUGE, Ints, Ints2, Ints3, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.search.options.mixture import Mixture, bounding_line
from lotbench.shops.flowshop_streaming.option_evaluator import NEVER, Line, OptionShop, retreat

MOST_ENTRIES, MOST_TAILS = 2**25, 2**27
SETS_PER_STEP, LONGEST_TAIL = 2**13, 2**16 - 1


class CostTable(NamedTuple):
    values: Annotated[NDArray[np.int32], types.int32[::1]]
    shift: int


class TailTable(NamedTuple):
    values: Annotated[NDArray[np.uint16], types.uint16[:, ::1]]  # [entry, machine], above `lowest`
    shift: int
    lowest: int


NO_COSTS, NO_TAILS = CostTable(np.zeros(0, np.int32), 0), TailTable(np.zeros((0, 0), np.uint16), 0, 0)


def entry_count(shop: OptionShop) -> int:
    return shop.lot_count << (shop.lot_count - 1) if shop.line.has_changeovers else 1 << shop.lot_count


def cost_table(shop: OptionShop, mixture: Mixture) -> tuple[CostTable, Iterator[None]]:
    """An empty table, and the steps that fill it."""
    shift = max(0, int(np.abs(mixture.costs).max(axis=(1, 2)).sum()).bit_length() - 30)
    table, costs = CostTable(np.empty(entry_count(shop), np.int32), shift), mixture.costs >> shift
    room = ints(2, shop.lot_count)
    return table, (_fill_costs(table, costs, first, last, room) for first, last in _ranges(shop))


def tail_table(shop: OptionShop, ceiling: int) -> tuple[TailTable, Iterator[None]]:
    """As `cost_table`. A tail beyond the ceiling need not be exact."""
    line, lowest = bounding_line(shop), -int(shop.line.dues.max())
    shift = max(0, (ceiling - lowest).bit_length() - 16)
    table = TailTable(np.empty((entry_count(shop), shop.machine_count), np.uint16), shift, lowest)
    changeovers, room = as_ints(shop.line.setups - line.setups), ints(shop.lot_count + 1, shop.machine_count)
    members = ints(shop.lot_count)
    return table, (_fill_tails(table, line, changeovers, first, last, room, members) for first, last in _ranges(shop))


def _ranges(shop: OptionShop) -> Iterator[tuple[int, int]]:
    sets = (1 << shop.lot_count) - 1  # the full one has no last lot
    return ((first, min(first + SETS_PER_STEP, sets)) for first in range(0, sets, SETS_PER_STEP))


@inline
def entry_of(unplaced: int, last: int, lots: int, by_last: bool) -> int:
    """The last lot is never unplaced, so its bit is squeezed out."""
    if not by_last:
        return unplaced
    return (last << (lots - 1)) | (unplaced >> (last + 1) << last) | (unplaced & ((1 << last) - 1))


@kernel
def _fill_costs(table: CostTable, costs: Ints3, first: int, end: int, room: Ints2) -> None:
    lots, by_last, members, rests = len(costs), costs.shape[1] > 1, room[0], room[1]
    for unplaced in range(first, end):
        count = 0
        for lot in range(lots):
            members[count] = lot
            count += unplaced >> lot & 1
        for at in range(count):
            rests[at] = table.values[entry_of(unplaced ^ (1 << members[at]), members[at], lots, by_last)]
        for last in range(costs.shape[1]):
            if not by_last or not unplaced >> last & 1:
                least, row = HUGE if count else 0, costs[min(lots - count, lots - 1), last]
                for at in range(count):
                    least = min(least, row[members[at]] + rests[at])
                table.values[entry_of(unplaced, last, lots, by_last)] = least


@kernel
def _fill_tails(
    table: TailTable, line: Line, changeovers: Ints3, first: int, end: int, room: Ints2, members: Ints
) -> None:
    lots, machines, by_last = len(members), room.shape[1], len(changeovers) > 1
    for unplaced in range(max(first, 1), end):
        count = 0
        for lot in range(lots):
            members[count] = lot
            count += unplaced >> lot & 1
        for at in range(count):
            lot, tails = members[at], room[at]
            stored = table.values[entry_of(unplaced ^ (1 << lot), lot, lots, by_last)]
            for j in range(machines):
                tails[j] = (np.int64(stored[j]) << table.shift) + table.lowest if count > 1 else NEVER
            retreat(line, line.setups[0, lot], lot, tails, tails)
        for last in range(len(changeovers)):
            if not by_last or not unplaced >> last & 1:
                stored, before = table.values[entry_of(unplaced, last, lots, by_last)], changeovers[last]
                for j in range(machines):
                    least = HUGE
                    for at in range(count):
                        least = min(least, room[at, j] + before[members[at], j])
                    stored[j] = max(0, min((least - table.lowest) >> table.shift, LONGEST_TAIL))
