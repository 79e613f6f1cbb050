"""Two-machine lower bounds for all children of a node at once, from the machine pairs that have lately pruned most."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.johnson import machine_pairs
from lotbench.compiling.kernel import Ints, Ints2, Ints3, as_ints, inline, ints
from lotbench.compiling.lanes import (
    LANES,
    Times3,
    as_times,
    bit_count,
    bits_of,
    filled,
    load,
    maximum,
    store,
    where,
)
from lotbench.models.flowshop_streaming.search.two_ended.nodes import LEFT, Children, Node
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, Blocks

MOST_PAIRS = 45  # all those of ten machines
PAIRS_IN_USE = 3
TRIAL_PERIOD = 512  # nodes between two trials of all pairs
SCORE_OF_A_CUT, LEAST_SCORE_IN_USE = 256, 1024
FADING_BITS = 5  # a trial takes a 32nd off each score

RANKING_COLUMNS = FIRST, SECOND, TABLE, SCORE = range(4)
TABLE_COLUMNS = POSITION, FIRST_LOAD, SECOND_LOAD, SPAN, LOT = range(5)
PATH_COLUMNS = CROSSING, LENGTH = range(2)


class Pairs(NamedTuple):
    ranking: Ints2  # [rank, column]: two machines, the number of their table, and how much they prune
    tables: Ints3  # [table, position in Johnson's order, column]
    by_lot: Times3  # [table, column before SPAN, lot]
    paths: Ints2  # [unplaced lot in that order, column]: the path that changes machines at this lot
    visits: Ints  # one number: the nodes so far


def new_pairs(blocks: Blocks, width: int) -> Pairs:
    lots = len(blocks.loads)
    pairs = sorted(machine_pairs(blocks), key=lambda pair: -pair.lower_bound)[:MOST_PAIRS]
    ranking = [(pair.first, pair.second, table, 0) for table, pair in enumerate(pairs)]
    columns = [
        [range(lots), blocks.loads[p.order, p.first], blocks.loads[p.order, p.second], p.spans, p.order] for p in pairs
    ]
    tables = as_ints(columns).reshape(-1, len(TABLE_COLUMNS), lots)
    return Pairs(
        ranking=as_ints(ranking).reshape(-1, len(RANKING_COLUMNS)),
        tables=as_ints(tables.transpose(0, 2, 1)),
        by_lot=as_times(width, np.take_along_axis(tables[:, :SPAN], tables[:, LOT:].argsort(), axis=2)),
        paths=ints(lots + 1, len(PATH_COLUMNS)),
        visits=ints(1),
    )


@inline
def _bound_by_pair(pairs: Pairs, rank: int, children: Children, node: Node, cutoff: int) -> int:
    """Raise the open children's lower bounds to one pair's optimum. Returns how many it pruned. O(n² / LANES).

    A path runs along the first machine up to some lot, through that lot, and on along the second machine. The longest
    in Johnson's order is the optimum. That order survives taking a lot out, which shortens the paths of the lots before
    it by its second load, and those of the lots after it by its first.
    """
    first, second = pairs.ranking[rank, FIRST], pairs.ranking[rank, SECOND]
    table, by_lot = pairs.tables[pairs.ranking[rank, TABLE]], pairs.by_lot[pairs.ranking[rank, TABLE]]
    paths, loads, count, cut = pairs.paths, int(node.times[LEFT, second]), 0, 0
    for position in range(len(table)):
        # A mask in place of a branch, which could not be predicted. A placed lot's row is overwritten by the next.
        lot = np.uint64(table[position, LOT])
        mask = -(node.unplaced[lot // np.uint64(LANES)] >> np.int64(lot % np.uint64(LANES)) & 1)
        loads -= table[position, SECOND_LOAD] & mask
        paths[np.uint64(count), CROSSING], paths[np.uint64(count), LENGTH] = position, loads + table[position, SPAN]
        loads += table[position, FIRST_LOAD] & mask
        count -= mask
    from_back = children.free.shape[2] // LANES - 1 - second
    for vector in range(len(node.unplaced)):
        if not children.open[FRONT, vector] | children.open[BACK, vector]:
            continue
        at, longest = vector * LANES, filled(by_lot, 0)
        positions, before, after = (
            load(by_lot[POSITION], at),
            load(by_lot[FIRST_LOAD], at),
            load(by_lot[SECOND_LOAD], at),
        )
        for path in range(count):
            crossing = paths[path, CROSSING]
            length = filled(by_lot, paths[path, LENGTH]) - where(positions < crossing, before, after)
            longest = where(positions != crossing, maximum(longest, length), longest)
        for side in range(FRONT, BACK + 1):
            own, other = (first, from_back) if side == FRONT else (from_back, first)
            bound = load(children.free[side, vector], own * LANES) + longest + node.times[1 - side, other]
            bound = maximum(bound, load(children.lower_bounds[side], at))
            store(children.lower_bounds[side], at, bound)
            cut += bit_count(children.open[side, vector] & bits_of(bound >= cutoff))
            children.open[side, vector] &= bits_of(bound < cutoff)
    return cut


@inline
def bound_by_pairs(pairs: Pairs, children: Children, node: Node, cutoff: int) -> None:
    """Apply the best few pairs. Now and then all are tried, and move up a rank by a higher score."""
    ranking = pairs.ranking
    pairs.visits[0] += 1
    is_trial = pairs.visits[0] % TRIAL_PERIOD == 1
    for rank in range(len(ranking) if is_trial else min(PAIRS_IN_USE, len(ranking))):
        if not is_trial and ranking[rank, SCORE] < LEAST_SCORE_IN_USE:
            break
        cut = _bound_by_pair(pairs, rank, children, node, cutoff)
        if is_trial:
            ranking[rank, SCORE] += SCORE_OF_A_CUT * cut - (ranking[rank, SCORE] >> FADING_BITS)
            if rank > 0 and ranking[rank, SCORE] > ranking[rank - 1, SCORE]:
                for column in range(ranking.shape[1]):
                    ranking[rank, column], ranking[rank - 1, column] = ranking[rank - 1, column], ranking[rank, column]
