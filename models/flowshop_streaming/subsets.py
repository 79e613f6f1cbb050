"""Dynamic programming over the sets of lots that a sequence below the cutoff can start with.

A set's label is, machine by machine, the least free time over all orders of the set: a lower bound for each of
them. Sweeps from the two ends take turns, and each drops the steps that cannot stay below the cutoff given the
other's labels. Few sets survive. An exact search through those, with full dominance, then settles the instance.
This copes with the light lots that branch and bound permutes in vain.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.blocks import BACK, FRONT
from lotbench.kernel import HUGE, Ints, Ints2, Ints3, inline, ints, kernel
from lotbench.models.flowshop_streaming.branching import Brancher, brancher, expand
from lotbench.models.flowshop_streaming.pareto import Fronts, admit, lower, new_fronts, steps_to
from lotbench.models.flowshop_streaming.timing import Sequences, advance, joined

MOST_LOTS = 27  # beyond this the sets hardly ever fit
MEMORY_BYTES = 200 * 2**20
LARGEST_FRONT = 5000
COUNT, CURSOR, ALIVE, LOT, CUTOFF = range(5)  # of Sets.state


class Sets(NamedTuple):
    members: Ints  # [index]: a bit per lot; smaller sets come first
    slots: Ints2  # open addressing: members, index + 1
    labels: Ints3  # [side, index]; that of the back side is for the lots outside the set
    lots: Ints
    ends: Ints2
    state: Ints


def settle(sequences: Sequences) -> None:
    """Prove the incumbent optimal or find the optimum, unless the sets outgrow their memory or the run ends."""
    lots, machines = sequences.blocks.loads.shape
    if not 2 < lots <= MOST_LOTS:
        return
    work = brancher(sequences.blocks)
    capacity = min(2**lots + lots, MEMORY_BYTES // (16 * machines + 72))
    slots = ints(2 ** (capacity * 4 // 3).bit_length(), 2)
    sets = Sets(ints(capacity), slots, ints(2, capacity, machines), ints(lots), ints(2, machines), ints(5))
    first_side = FRONT if _ends_loaded_late(sequences) else BACK
    if _list_sets(sequences, work, sets, first_side):
        sweep = BACK
        while _filter(sequences, work, sets, first_side, sweep) and _search(sequences, work, sets, first_side):
            sweep = FRONT


def _ends_loaded_late(sequences: Sequences) -> bool:
    """A sweep notices idle time on the machines far from its end, so it starts away from the loaded ones."""
    loads = sequences.blocks.loads.sum(axis=0).astype(float)
    weights = np.exp(20 * (loads / max(loads.max(), 1) - 1))
    return bool(weights @ np.linspace(-1, 1, len(loads)) >= 0)


def _list_sets(sequences: Sequences, work: Brancher, sets: Sets, side: int) -> bool:
    state = sets.state
    state[COUNT] = 1
    for amount in sequences.run.slices():
        state[CUTOFF] = sequences.incumbent()[0]
        if not _grow(work, sets, side, amount):
            return False
        if state[CURSOR] == state[COUNT]:
            if sets.members[state[COUNT] - 1].bit_count() == len(sets.lots):
                return True
            sequences.prove(int(state[CUTOFF]), "subsets")
            return False
    return False


def _filter(sequences: Sequences, work: Brancher, sets: Sets, first_side: int, first_sweep: int) -> bool:
    """Sweep until the sets stop falling in number. Whether any are left to search."""
    state, count = sets.state, int(sets.state[COUNT])
    side, alive = first_sweep, HUGE
    while True:
        source, sink = (0, count - 1) if side == FRONT else (count - 1, 0)
        sets.labels[side, :count, 0] = HUGE
        sets.labels[side, source] = 0
        state[CURSOR] = state[ALIVE] = 0
        for amount in sequences.run.slices(count):
            state[CUTOFF] = sequences.incumbent()[0]
            _sweep(work, sets, side, side ^ first_side, amount)
        if state[CURSOR] < count:
            return False
        reached = sets.labels[side, sink, 0] < HUGE
        sequences.prove(int(min(state[CUTOFF], sets.labels[side, sink, -1] if reached else HUGE)), "subsets")
        if not reached or (side == BACK and state[ALIVE] > 0.8 * alive):
            return bool(reached)
        alive = int(state[ALIVE]) if side == BACK else alive
        side = 1 - side


def _search(sequences: Sequences, work: Brancher, sets: Sets, side: int) -> bool:
    """Whether a sequence below the cutoff was found. If there is none, the cutoff is proven."""
    lots, machines = sequences.blocks.loads.shape
    state, count = sets.state, int(sets.state[COUNT])
    room = min(4**lots, MEMORY_BYTES // 16 // (machines + 2))
    fronts = new_fronts(count, room, machines)
    sets.labels[FRONT, :count] = state[CURSOR] = 0
    for amount in sequences.run.slices(count):
        _longest_tails(work, sets, side, amount)
    state[[CURSOR, LOT]] = 1, 0
    for amount in sequences.run.slices():
        if not _extend_fronts(work, sets, fronts, side, 100 * amount):
            return False
        if state[CURSOR] == count:
            break
    else:
        return False
    if fronts.first[count - 1] == fronts.stored[0]:
        sequences.prove(int(state[CUTOFF]), "subsets")
        return False
    order = steps_to(fronts, fronts.first[count - 1])
    sequences.offer(order if side == FRONT else order[::-1])
    return True


@inline
def _slot(sets: Sets, members: int) -> int:
    """Where a set is, or would go."""
    mask = len(sets.slots) - 1
    slot = (((members ^ (members >> 29)) * 0x2545F4914F6CDD1D) >> 32) & mask
    while sets.slots[slot, 1] != 0 and sets.slots[slot, 0] != members:
        slot = (slot + 1) & mask
    return slot


@inline
def _index(sets: Sets, members: int) -> int:
    """-1 for a set that was never listed."""
    return 0 if members == 0 else int(sets.slots[_slot(sets, members), 1]) - 1


@kernel
def _grow(work: Brancher, sets: Sets, side: int, amount: int) -> bool:
    """The first sweep, which lists the sets under the bounds of branch and bound. False if memory is full."""
    state, ends, total = sets.state, sets.ends, len(sets.lots)
    for _ in range(amount):
        index = state[CURSOR]
        if index == state[COUNT]:
            break
        if state[COUNT] + total > len(sets.members):
            return False
        state[CURSOR] += 1
        members, count = sets.members[index], 0
        for lot in range(total):
            sets.lots[count] = lot
            count += 1 - (members >> lot & 1)
        for machine in range(ends.shape[1]):
            ends[side, machine], ends[1 - side, machine] = sets.labels[FRONT, index, machine], 0
        if count == 1:
            advance(work.steps[side * total + sets.lots[0]], ends[side], work.done[side, sets.lots[0]])
            work.bounds[side, sets.lots[0]] = 0
        elif count == 0 or expand(work, sets.lots[:count], ends, state[CUTOFF], True) < 0:
            continue
        for lot in sets.lots[:count]:
            if work.bounds[side, lot] < state[CUTOFF]:
                slot = sets.slots[_slot(sets, members | 1 << lot)]
                if slot[1] == 0:
                    sets.members[state[COUNT]] = members | 1 << lot
                    sets.labels[FRONT, state[COUNT], 0] = HUGE
                    state[COUNT] += 1
                    slot[0], slot[1] = members | 1 << lot, state[COUNT]
                lower(sets.labels[FRONT, slot[1] - 1], work.done[side, lot])
    return True


@kernel
def _sweep(work: Brancher, sets: Sets, side: int, shop_side: int, amount: int) -> None:
    """Push this many sets' labels on, along the steps that stay below the cutoff. O(nm) a set."""
    state, done, total = sets.state, sets.ends[0], len(sets.lots)
    for _ in range(amount):
        index = state[CURSOR] if side == FRONT else state[COUNT] - 1 - state[CURSOR]
        state[CURSOR] += 1
        if sets.labels[side, index, 0] == HUGE:
            continue
        state[ALIVE] += 1
        members = sets.members[index]
        for lot in range(total):
            if members >> lot & 1 == side:
                other = _index(sets, members ^ 1 << lot)
                if other >= 0 and sets.labels[1 - side, other, 0] < HUGE:
                    advance(work.steps[shop_side * total + lot], sets.labels[side, index], done)
                    if joined(done, sets.labels[1 - side, other]) < state[CUTOFF]:
                        lower(sets.labels[side, other], done)


@kernel
def _longest_tails(work: Brancher, sets: Sets, shop_side: int, amount: int) -> None:
    """Overwrite the front labels with upper bounds on the tails of all surviving completions."""
    state, done, total = sets.state, sets.ends[0], len(sets.lots)
    for _ in range(amount):
        index = state[COUNT] - 1 - state[CURSOR]
        state[CURSOR] += 1
        members = sets.members[index]
        for lot in range(total if sets.labels[BACK, index, 0] < HUGE else 0):
            other = _index(sets, members ^ 1 << lot) if members >> lot & 1 else -1
            if other >= 0:
                advance(work.steps[(1 - shop_side) * total + lot], sets.labels[FRONT, index], done)
                for machine in range(len(done)):
                    sets.labels[FRONT, other, machine] = max(sets.labels[FRONT, other, machine], done[machine])


@kernel
def _extend_fronts(work: Brancher, sets: Sets, fronts: Fronts, shop_side: int, effort: int) -> bool:
    """Build the sets' fronts in turn, each from those of its subsets. False if memory or a front is full."""
    state, done, total = sets.state, sets.ends[0], len(sets.lots)
    while effort > 0 and state[CURSOR] < state[COUNT]:
        effort -= 1
        index, lot = state[CURSOR], state[LOT]
        members, tails = sets.members[index], sets.labels[BACK, index]
        if lot == total or tails[0] == HUGE:
            state[CURSOR], state[LOT] = index + 1, 0
            fronts.first[index + 1] = fronts.stored[0]
            continue
        state[LOT] += 1
        other = _index(sets, members ^ 1 << lot) if members >> lot & 1 else -1
        if other < 0:
            continue
        for origin in range(fronts.first[other], fronts.first[other + 1]):
            advance(work.steps[shop_side * total + lot], fronts.times[origin], done)
            effort -= 1
            if joined(done, tails) < state[CUTOFF]:
                if fronts.stored[0] == len(fronts.times) or fronts.stored[0] - fronts.first[index] > LARGEST_FRONT:
                    return False
                effort -= admit(fronts, index, done, sets.labels[FRONT, index], state[CUTOFF], origin, lot)
    return True
