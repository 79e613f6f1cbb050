"""Bounds all children of a node whose sequence is fixed at both ends, and picks the end to extend."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.blocks import BACK, FRONT, LAG, Blocks
from lotbench.bounds.flowshop_streaming.quick import machine_pairs
from lotbench.kernel import HUGE, Ints, Ints2, Ints3, Ints4, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.timing import advance

PAIRS_IN_USE = 4
TRIAL_PERIOD = 64  # nodes between two trials of all pairs


class Brancher(NamedTuple):
    """One thread's data and scratch space. Arrays indexed by side see the machines in that side's order."""

    steps: Ints4  # [side * lots + lot]
    loads: Ints3  # [side, lot, machine]
    pairs: Ints2  # [rank]: first machine, second machine, index into pair_lots, score
    pair_lots: Ints3  # [pair, position in Johnson's order]: lot, load on first, load on second, span
    done: Ints3  # [side, lot]: the machines' free times with that lot added
    bounds: Ints2  # [side, lot]
    sums: Ints2  # rows 0-1: load left; 2-3: least idle time before it; 4: least start
    paths: Ints2
    is_open: Ints
    visits: Ints


def brancher(blocks: Blocks) -> Brancher:
    lots, machines = blocks.loads.shape
    pairs = sorted(machine_pairs(blocks), key=lambda pair: -pair.bound)[:45]
    tables = [
        np.stack([p.order, blocks.loads[p.order, p.first], blocks.loads[p.order, p.second], p.spans], axis=1)
        for p in pairs
    ]
    return Brancher(
        steps=blocks.steps.reshape(2 * lots, *blocks.steps.shape[2:]),
        loads=as_ints([blocks.loads, blocks.loads[:, ::-1]]),
        pairs=as_ints([(pair.first, pair.second, index, 0) for index, pair in enumerate(pairs)]).reshape(-1, 4),
        pair_lots=as_ints(tables).reshape(-1, lots, 4),
        done=ints(2, lots, machines),
        bounds=ints(2, lots),
        sums=ints(5, machines),
        paths=ints(lots + 1, 3),
        is_open=ints(lots),
        visits=ints(1),
    )


@inline
def _bound_side(work: Brancher, lots: Ints, ends: Ints2, side: int, cutoff: int) -> bool:
    """One-machine bounds for the children at one end. False if none is below the cutoff.

    Some child below the cutoff must come next, so the end's free times rise to the earliest of their starts.
    """
    machines, free = ends.shape[1], ends[side]
    left, idle, other_idle, earliest = work.sums[side], work.sums[2 + side], work.sums[3 - side], work.sums[4]
    for machine in range(machines):
        idle[machine] = earliest[machine] = HUGE
    for lot in lots:
        steps, done, loads = work.steps[side * len(work.is_open) + lot], work.done[side, lot], work.loads[side, lot]
        advance(steps, free, done)
        bound = 0
        for machine in range(machines):
            bound = max(bound, done[machine] - loads[machine] + left[machine] + other_idle[machines - 1 - machine])
        work.bounds[side, lot] = bound
        if bound < cutoff:
            start = 0
            for machine in range(machines):
                start = max(start + steps[0, machine, LAG], free[machine])
                earliest[machine] = min(earliest[machine], start)
                idle[machine] = min(idle[machine], done[machine] - loads[machine])
    if idle[0] == HUGE:
        return False
    for machine in range(machines):
        free[machine] = earliest[machine]
    return True


@inline
def _bound_pair(work: Brancher, rank: int, ends: Ints2, cutoff: int) -> int:
    """Raise every child's bound to a machine pair's optimum, in O(n) for all. Returns how many it cut off."""
    first, second = work.pairs[rank, 0], ends.shape[1] - 1 - work.pairs[rank, 1]
    table, paths = work.pair_lots[work.pairs[rank, 2]], work.paths
    before, after, count, longest = 0, work.sums[BACK, second], 0, -HUGE
    for position in range(len(table)):
        # Written without a branch, which could not be predicted.
        is_open = work.is_open[table[position, 0]]
        after -= table[position, 2] & is_open
        path = before + table[position, 3] + after
        paths[count, 0], paths[count, 1], paths[count, 2] = position, path, longest
        longest = max(longest, path & is_open)
        before += table[position, 1] & is_open
        count -= is_open
    cut, longest = 0, -HUGE
    for index in range(count - 1, -1, -1):
        row = table[paths[index, 0]]
        lot, without = row[0], max(paths[index, 2] - row[2], longest - row[1])
        longest = max(longest, paths[index, 1])
        front = work.done[FRONT, lot, first] + without + ends[BACK, second]
        back = ends[FRONT, first] + without + work.done[BACK, lot, second]
        cut += (work.bounds[FRONT, lot] < cutoff) & (front >= cutoff)
        cut += (work.bounds[BACK, lot] < cutoff) & (back >= cutoff)
        work.bounds[FRONT, lot] = max(work.bounds[FRONT, lot], front)
        work.bounds[BACK, lot] = max(work.bounds[BACK, lot], back)
    return cut


@inline
def _bound_pairs(work: Brancher, lots: Ints, ends: Ints2, cutoff: int) -> None:
    """Apply the pairs that cut most of late. Now and then all are tried, and ranked anew."""
    pairs = work.pairs
    work.visits[0] += 1
    trial = work.visits[0] % TRIAL_PERIOD == 1
    for lot in lots:
        work.is_open[lot] = -1
    for rank in range(len(pairs) if trial else min(PAIRS_IN_USE, len(pairs))):
        if not trial and pairs[rank, 3] < 64:
            break
        cut = _bound_pair(work, rank, ends, cutoff)
        if trial:
            pairs[rank, 3] += 256 * cut - (pairs[rank, 3] >> 5)
            if rank > 0 and pairs[rank, 3] > pairs[rank - 1, 3]:
                for column in range(4):
                    pairs[rank, column], pairs[rank - 1, column] = pairs[rank - 1, column], pairs[rank, column]
    for lot in lots:
        work.is_open[lot] = 0


@kernel
def expand(work: Brancher, lots: Ints, ends: Ints2, cutoff: int, use_pairs: bool) -> int:
    """The end with fewer children below the cutoff, or -1 if the node has no completion below it.

    `lots` are the unplaced ones, at least two, and `ends[side]` the free times of the fixed parts. Leaves the
    children in `work.done` and `work.bounds`; their bounds hold for completions below the cutoff. O(nm).
    """
    machines, sums = ends.shape[1], work.sums
    for machine in range(machines):
        sums[FRONT, machine] = 0
    for lot in lots:
        for machine in range(machines):
            sums[FRONT, machine] += work.loads[FRONT, lot, machine]
    for machine in range(machines):
        sums[BACK, machine] = sums[FRONT, machines - 1 - machine]
        sums[2 + BACK, machine] = ends[BACK, machine]
    for side in range(2):
        if not _bound_side(work, lots, ends, side, cutoff):
            return -1
    for machine in range(machines):
        sums[4, machine] = sums[FRONT, machine] + sums[2 + BACK, machines - 1 - machine]
    for lot in lots:
        bound = work.bounds[FRONT, lot]
        if bound < cutoff:
            for machine in range(machines):
                bound = max(bound, work.done[FRONT, lot, machine] - work.loads[FRONT, lot, machine] + sums[4, machine])
            work.bounds[FRONT, lot] = bound
    if use_pairs:
        _bound_pairs(work, lots, ends, cutoff)
    fronts = backs = 0
    front_slack = back_slack = 0.0
    for lot in lots:
        fronts += work.bounds[FRONT, lot] < cutoff
        backs += work.bounds[BACK, lot] < cutoff
        front_slack += max(0, cutoff - work.bounds[FRONT, lot])
        back_slack += max(0, cutoff - work.bounds[BACK, lot])
    if fronts == 0 or backs == 0:
        return -1
    return FRONT if fronts < backs or (fronts == backs and front_slack <= back_slack) else BACK
