"""Numbers the rows of a table over the sets of unplaced lots and, with changeovers, the last lot."""

from collections.abc import Iterator

from lotbench.compiling.kernel import Ints, inline
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

MOST_VALUES = 2**27  # in a table
SETS_PER_STEP = 2**13


def entry_count(shop: LineShop) -> int:
    return shop.lot_count << (shop.lot_count - 1) if shop.line.has_changeovers else 1 << shop.lot_count


def ranges_of_sets(shop: LineShop) -> Iterator[tuple[int, int]]:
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
def list_members(unplaced: int, members: Ints) -> int:
    count = 0
    for lot in range(len(members)):
        members[count] = lot
        count += unplaced >> lot & 1
    return count
