"""Two dynamic programs over the sets of unplaced lots, which then bound any node in O(m).

The first solves several mixtures' travelling salesman problems exactly. The second gives each machine the least tail
over all orders of the set. Both are stored by the set and the last lot, in few bits and rounded down.
"""

from collections.abc import Iterator, Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints3, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.search.path_mixtures.mixture import Mixture, bounding_line
from lotbench.shops.flowshop_streaming.line_evaluator import NEVER, Line, LineShop, retreat

Shorts2 = Annotated[NDArray[np.uint16], types.uint16[:, ::1]]
Shorts4 = Annotated[NDArray[np.uint16], types.uint16[:, :, :, ::1]]
MOST_MIXTURES = 8
MOST_VALUES = 2**27  # in either table
SETS_PER_STEP, LARGEST = 2**13, 2**16 - 1


class CostTable(NamedTuple):
    values: Shorts2  # [entry, mixture]
    shift: int
    lowest: Ints2  # [k, mixture]: what the values leave out, with k lots placed
    machine_weights: Ints3  # [k, mixture, machine]
    units: Ints2  # [k, mixture]


class TailTable(NamedTuple):
    values: Shorts2  # [entry, machine], above `lowest`
    shift: int
    lowest: int


NO_COSTS = CostTable(np.zeros((0, 0), np.uint16), 0, ints(0, 0), ints(0, 0, 0), ints(0, 0))
NO_TAILS = TailTable(np.zeros((0, 0), np.uint16), 0, 0)


def entry_count(shop: LineShop) -> int:
    return shop.lot_count << (shop.lot_count - 1) if shop.line.has_changeovers else 1 << shop.lot_count


def cost_table(shop: LineShop, mixtures: Sequence[Mixture]) -> tuple[CostTable, Iterator[None]]:
    """An empty table, and the steps that fill it."""
    costs = np.stack([each.costs for each in mixtures], axis=-1)
    least = costs.min(axis=(1, 2))
    costs -= least[:, None, None]
    shift = max(0, int(costs.max(axis=(1, 2)).sum(axis=0).max()).bit_length() - 16)
    table = CostTable(
        values=np.zeros((entry_count(shop), len(mixtures)), np.uint16),
        shift=shift,
        lowest=as_ints(least[::-1].cumsum(axis=0)[::-1]),
        machine_weights=np.stack([each.machine_weights for each in mixtures], axis=1),
        units=np.stack([each.units for each in mixtures], axis=1),
    )
    short, rests = (costs >> shift).astype(np.uint16), np.zeros((shop.lot_count, len(mixtures)), np.uint16)
    members = ints(shop.lot_count)
    return table, (_fill_costs(table.values, short, first, last, rests, members) for first, last in _ranges(shop))


def tail_table(shop: LineShop, ceiling: int) -> tuple[TailTable, Iterator[None]]:
    """An empty table of tails, and the steps that fill it. A tail beyond the ceiling need not be exact."""
    line, lowest = bounding_line(shop), -int(shop.line.dues.max())
    shift = max(0, (ceiling - lowest).bit_length() - 16)
    table = TailTable(np.empty((entry_count(shop), shop.machine_count), np.uint16), shift, lowest)
    changeovers, room = as_ints(shop.line.setups - line.setups), ints(shop.lot_count + 1, shop.machine_count)
    members = ints(shop.lot_count)
    return table, (_fill_tails(table, line, changeovers, first, last, room, members) for first, last in _ranges(shop))


def _ranges(shop: LineShop) -> Iterator[tuple[int, int]]:
    sets = (1 << shop.lot_count) - 1  # the full one has no last lot
    return ((first, min(first + SETS_PER_STEP, sets)) for first in range(0, sets, SETS_PER_STEP))


@inline
def entry_of(unplaced: int, last: int, lots: int, by_last: bool) -> int:
    """The table row of a set of unplaced lots and a last lot.

    That lot is never unplaced, so its bit is squeezed out.
    """
    if not by_last:
        return unplaced
    return (last << (lots - 1)) | (unplaced >> (last + 1) << last) | (unplaced & ((1 << last) - 1))


@inline
def _list_members(unplaced: int, members: Ints) -> int:
    count = 0
    for lot in range(len(members)):
        members[count] = lot
        count += unplaced >> lot & 1
    return count


@kernel
def _fill_costs(values: Shorts2, costs: Shorts4, first: int, end: int, rests: Shorts2, members: Ints) -> None:
    """Fill the cost table for a range of sets.

    No sum overflows, since that of each position's highest cost does not.
    """
    lots, by_last = len(costs), costs.shape[1] > 1
    for unplaced in range(max(first, 1), end):
        count = _list_members(unplaced, members)
        for at in range(count):
            stored = values[entry_of(unplaced ^ (1 << members[at]), members[at], lots, by_last)]
            for mixture in range(len(stored)):
                rests[at, mixture] = stored[mixture]
        for last in range(costs.shape[1]):
            if not by_last or not unplaced >> last & 1:
                stored, row = values[entry_of(unplaced, last, lots, by_last)], costs[lots - count, last]
                for mixture in range(len(stored)):
                    least = LARGEST
                    for at in range(count):
                        value: int = np.int64(row[members[at], mixture]) + np.int64(rests[at, mixture])  # type: ignore[assignment]
                        least = min(least, value)
                    stored[mixture] = least


@kernel
def _fill_tails(
    table: TailTable, line: Line, changeovers: Ints3, first: int, end: int, room: Ints2, members: Ints
) -> None:
    lots, machines, by_last = len(members), room.shape[1], len(changeovers) > 1
    for unplaced in range(max(first, 1), end):
        count = _list_members(unplaced, members)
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
                    stored[j] = max(0, min((least - table.lowest) >> table.shift, LARGEST))
