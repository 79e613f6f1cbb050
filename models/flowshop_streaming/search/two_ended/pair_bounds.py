"""Two-machine lower bounds for all children of a node at once, from the machine pairs that have lately pruned most."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.johnson import machine_pairs
from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints3, as_ints, inline, ints
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, Blocks

MOST_PAIRS = 45  # all those of ten machines
PAIRS_IN_USE = 4
TRIAL_PERIOD = 64  # nodes between two trials of all pairs
SCORE_OF_A_CUT, LEAST_SCORE_IN_USE = 256, 64
FADING_BITS = 5  # a trial takes a 32nd off each score
ALL_BITS = -1

RANKING_COLUMNS = FIRST, SECOND, TABLE, SCORE = range(4)
TABLE_COLUMNS = LOT, FIRST_LOAD, SECOND_LOAD, SPAN = range(4)
PATH_COLUMNS = POSITION, LENGTH, LONGEST_BEFORE = range(3)


class Children(NamedTuple):
    """The children of a node, each with one more lot at one of its ends."""

    free: Ints3  # [side, lot, machine]: the free times of that end
    lower_bounds: Ints2  # [side, lot]


class Pairs(NamedTuple):
    ranking: Ints2  # [rank, column]: two machines, the number of their table, and how much they prune
    tables: Ints3  # [table, position in Johnson's order, column]
    paths: Ints2  # [unplaced lot in that order, column]: the path that changes machines at this lot
    masks: Ints  # [lot]: all bits if it is unplaced, else none
    visits: Ints  # one number: the nodes so far


def new_pairs(blocks: Blocks) -> Pairs:
    lots = len(blocks.loads)
    pairs = sorted(machine_pairs(blocks), key=lambda pair: -pair.lower_bound)[:MOST_PAIRS]
    ranking = [(pair.first, pair.second, table, 0) for table, pair in enumerate(pairs)]
    tables = [
        np.stack([p.order, blocks.loads[p.order, p.first], blocks.loads[p.order, p.second], p.spans], axis=1)
        for p in pairs
    ]
    return Pairs(
        ranking=as_ints(ranking).reshape(-1, len(RANKING_COLUMNS)),
        tables=as_ints(tables).reshape(-1, lots, len(TABLE_COLUMNS)),
        paths=ints(lots + 1, len(PATH_COLUMNS)),
        masks=ints(lots),
        visits=ints(1),
    )


@inline
def _bound_by_pair(pairs: Pairs, rank: int, children: Children, ends: Ints2, loads_left: Ints2, cutoff: int) -> int:
    """Raise every child's lower bound to one pair's optimum. Returns how many it pruned. O(n) for all.

    A path runs along the first machine up to some lot, through that lot, and on along the second machine. The longest
    in Johnson's order is the optimum. That order survives taking a lot out, which shortens the paths of the lots before
    it by its second load, and those of the lots after it by its first.
    """
    first = pairs.ranking[rank, FIRST]
    second = ends.shape[1] - 1 - pairs.ranking[rank, SECOND]  # as the back side numbers it
    table, paths, bounds = pairs.tables[pairs.ranking[rank, TABLE]], pairs.paths, children.lower_bounds
    load_before, load_after, count, longest_before = 0, loads_left[BACK, second], 0, -HUGE
    for position in range(len(table)):
        # Masks in place of a branch, which could not be predicted. A placed lot's row is overwritten by the next.
        mask = pairs.masks[table[position, LOT]]
        load_after -= table[position, SECOND_LOAD] & mask
        length = load_before + table[position, SPAN] + load_after
        paths[count, POSITION], paths[count, LENGTH], paths[count, LONGEST_BEFORE] = position, length, longest_before
        longest_before = max(longest_before, length & mask)
        load_before += table[position, FIRST_LOAD] & mask
        count -= mask  # all bits are -1
    cut, longest_after = 0, -HUGE
    for index in range(count - 1, -1, -1):
        row = table[paths[index, POSITION]]
        lot, without_lot = (
            row[LOT],
            max(paths[index, LONGEST_BEFORE] - row[SECOND_LOAD], longest_after - row[FIRST_LOAD]),
        )
        longest_after = max(longest_after, paths[index, LENGTH])
        at_front = children.free[FRONT, lot, first] + without_lot + ends[BACK, second]
        at_back = ends[FRONT, first] + without_lot + children.free[BACK, lot, second]
        cut += (bounds[FRONT, lot] < cutoff) & (at_front >= cutoff)
        cut += (bounds[BACK, lot] < cutoff) & (at_back >= cutoff)
        bounds[FRONT, lot] = max(bounds[FRONT, lot], at_front)
        bounds[BACK, lot] = max(bounds[BACK, lot], at_back)
    return cut


@inline
def bound_by_pairs(pairs: Pairs, children: Children, lots: Ints, ends: Ints2, loads_left: Ints2, cutoff: int) -> None:
    """Apply the best few pairs, O(n) each. Now and then all are tried, and move up a rank by a higher score."""
    ranking = pairs.ranking
    pairs.visits[0] += 1
    is_trial = pairs.visits[0] % TRIAL_PERIOD == 1
    for lot in lots:
        pairs.masks[lot] = ALL_BITS
    for rank in range(len(ranking) if is_trial else min(PAIRS_IN_USE, len(ranking))):
        if not is_trial and ranking[rank, SCORE] < LEAST_SCORE_IN_USE:
            break
        cut = _bound_by_pair(pairs, rank, children, ends, loads_left, cutoff)
        if is_trial:
            ranking[rank, SCORE] += SCORE_OF_A_CUT * cut - (ranking[rank, SCORE] >> FADING_BITS)
            if rank > 0 and ranking[rank, SCORE] > ranking[rank - 1, SCORE]:
                for column in range(ranking.shape[1]):
                    ranking[rank, column], ranking[rank - 1, column] = ranking[rank - 1, column], ranking[rank, column]
    for lot in lots:
        pairs.masks[lot] = 0
