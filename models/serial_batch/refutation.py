"""Refutes a makespan by searching stage 1 exactly, with stage 2 relaxed to `Work.span`. For release by batch.

The search from the end sees what the last batches cost stage 1; the one from the start sees how long stage 2
must wait. Either one alone refutes a target if it runs out of nodes to visit.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.work import Work
from lotbench.kernel import HUGE, Ints, Ints2, as_ints, inline, ints, kernel

MOST_BATCHES = 200  # a set of them is four words, and a batch's number one byte of a key
SUM_WORDS = 64  # subset sums are kept for machines with less than 62 times this many ticks left
MEMO_SLOTS = 2**16
RUNNING, REFUTED, FOUND = range(3)
DEPTH, TARGET = range(2)  # of Search.state


class Search(NamedTuple):
    """Rows are indexed by depth. The batches are sorted, so that like ones are neighbours."""

    second_machines: int
    lengths: Ints
    tails: Ints
    sizes: Ints
    is_twin: Ints  # of the batch before it
    divisors: Ints
    quotas: Ints2
    used: Ints
    free: Ints2  # stage 1's machines, rising
    sums: Ints2  # quotas: of the batches placed (from the end), or of the others (from the start)
    trail: Ints2  # batch, machine, its release or end, load left, stage-2 machines started, the sum of their starts
    reachable: Ints
    memo: Ints2  # the batches used as four words, then `free`
    state: Ints


BATCH, MACHINE, CLOCK, LOAD, STARTED, START_SUM = range(6)  # of Search.trail


def new_search(work: Work, from_end: bool) -> tuple[Search, Ints]:
    """Also gives the batches in the search's order."""
    tails, sizes, count, machines = work.tails(), np.diff(work.firsts), len(work.lengths), work.machines[0]
    order = np.lexsort((*work.quotas.T, sizes, *((-work.lengths, tails) if from_end else (tails, work.lengths))))
    rows = np.c_[work.lengths, tails, sizes, work.quotas][order]
    is_twin = as_ints(np.r_[False, (rows[1:] == rows[:-1]).all(axis=1)])
    given = work.lengths[order], tails[order], sizes[order], is_twin, work.divisors, as_ints(work.quotas[order])
    stacks = ints(count), ints(count + 1, machines), ints(count + 1, len(work.divisors)), ints(count + 1, 6)
    memo = ints(MEMO_SLOTS if from_end and machines <= 20 else 0, 4 + machines)
    return Search(work.machines[1], *given, *stacks, ints(SUM_WORDS), memo, ints(2)), order


def aim(search: Search, target: int, from_end: bool) -> None:
    search.used[:], search.memo[:, :4], search.state[:] = 0, 0, (0, target)
    search.sums[0] = 0 if from_end else search.quotas.sum(axis=0)
    search.trail[0] = -1, search.free.shape[1], 0, search.lengths.sum(), 0, 0


@inline
def _span(search: Search, sums: Ints, extra: Ints, times: int) -> int:
    longest = 0
    for index in range(len(sums)):
        count = (sums[index] + times * extra[index] + search.second_machines - 1) // search.second_machines
        longest = max(longest, count * search.divisors[index])
    return longest


@inline
def _descend(search: Search, batch: int, machine: int, end: int, clock: int, sign: int) -> None:
    """Make the child in which that machine is busy until `end`."""
    depth, place = search.state[DEPTH], 0
    free, child = search.free[depth], search.free[depth + 1]
    for other in range(len(free)):
        if other != machine:
            child[place] = free[other]
            place += 1
    while place > 0 and child[place - 1] > end:
        child[place] = child[place - 1]
        place -= 1
    child[place] = end
    for index in range(search.sums.shape[1]):
        search.sums[depth + 1, index] = search.sums[depth, index] + sign * search.quotas[batch, index]
    row = search.trail[depth + 1]
    row[BATCH], row[MACHINE], row[CLOCK], row[LOAD] = (
        -1,
        len(free),
        clock,
        search.trail[depth, LOAD] - search.lengths[batch],
    )
    search.used[batch] = 1
    search.state[DEPTH] += 1


@inline
def _retreat(search: Search) -> bool:
    search.state[DEPTH] -= 1
    if search.state[DEPTH] >= 0:
        search.used[search.trail[search.state[DEPTH], BATCH]] = 0
    return search.state[DEPTH] >= 0


@inline
def _is_open(search: Search, batch: int) -> bool:
    return not search.used[batch] and not (search.is_twin[batch] and not search.used[batch - 1])


@kernel
def _fits_load(search: Search, deadline: int, earliest: int) -> bool:
    """Whether the load left can fit the machines up to the deadline, given which sums of lengths exist."""
    depth = search.state[DEPTH]
    free, load, reachable = search.free[depth], search.trail[depth, LOAD], search.reachable
    room, words = 0, (deadline - max(free[0], earliest)) // 62 + 1
    for clock in free:
        room += max(0, deadline - max(clock, earliest))
    if room < load or not 0 < words <= SUM_WORDS or len(search.used) - depth > 30:
        return room >= load
    for word in range(words):
        reachable[word] = word == 0
    for batch in range(len(search.used)):
        whole, bits = divmod(search.lengths[batch], 62)
        for word in range(words - 1, whole - 1 if not search.used[batch] else words, -1):
            carried = reachable[word - whole - 1] >> (62 - bits) if word > whole else 0
            reachable[word] |= (reachable[word - whole] << bits | carried) & (2**62 - 1)
    for clock in free:
        most = max(0, deadline - max(clock, earliest))
        while not reachable[most // 62] >> (most % 62) & 1 and room >= load:
            most, room = most - 1, room - 1
    return room >= load


@kernel
def _was_refuted(search: Search) -> bool:
    """Whether the same batches were placed with no later machines. If not, remember these."""
    depth, words, code = search.state[DEPTH], search.reachable, 0
    for word in range(4):
        words[word] = 0
    for batch in range(len(search.used)):
        words[batch // 60] |= search.used[batch] << (batch % 60)
    for word in range(4):
        code = (code ^ (code >> 29) ^ words[word]) * 0x2545F4914F6CDD1D
    free, bucket = search.free[depth], (code >> 32) & (len(search.memo) - 8)
    for entry in search.memo[bucket : bucket + 8]:
        covers = True
        for word in range(4):
            covers &= entry[word] == words[word]
        for machine in range(len(free) if covers else 0):
            covers &= entry[4 + machine] <= free[machine]
        if covers:
            return True
    entry = search.memo[bucket + (((free[0] + 3 * free[-1]) * 0x2545F4914F6CDD1D >> 40) & 7)]
    for word in range(4):
        entry[word] = words[word]

    for machine in range(len(free)):
        entry[4 + machine] = free[machine]
    return False


@kernel
def _may_end_in_time(search: Search) -> bool:
    """In reversed time: a batch may enter stage 1 once stage 2 can have done it and all batches before it."""
    depth, target = search.state[DEPTH], search.state[TARGET]
    free, sums, earliest, shortest, total = search.free[depth], search.sums[depth], HUGE, HUGE, search.sums[depth, 0]
    for batch in range(len(search.used)):
        if not search.used[batch]:
            entry = max(search.tails[batch], (sums[0] + search.quotas[batch, 0] - 1) // search.second_machines + 1)
            if max(entry, free[0]) + search.lengths[batch] > target:
                return False
            earliest, shortest, total = (
                min(earliest, entry),
                min(shortest, search.lengths[batch]),
                total + search.quotas[batch, 0],
            )
    if (total - 1) // search.second_machines + 1 + shortest > target:
        return False
    # The machines that get more work take their next batches one after the other, each behind more of stage 2.
    room, ahead, previous = 0, sums[0], -1
    for clock in free:
        lightest = -1
        for batch in range(len(search.used)):
            key = search.quotas[batch, 0] * 256 + batch
            if not search.used[batch] and key > previous and (lightest < 0 or key < lightest):
                lightest = key
        if lightest >= 0:
            previous, ahead = lightest, ahead + lightest // 256
            room += max(0, target - max(clock, earliest, (ahead - 1) // search.second_machines + 1))
    if room < search.trail[depth, LOAD] or not _fits_load(search, target, earliest):
        return False
    return len(search.memo) == 0 or not _was_refuted(search)


@kernel
def from_end(search: Search, steps: int) -> int:
    """Batches in order of their reversed start, each on the machine that is free first."""
    count, target = len(search.used), search.state[TARGET]
    for _ in range(steps):
        depth = search.state[DEPTH]
        row = search.trail[depth]
        batch = row[BATCH] = row[BATCH] + 1
        if batch >= count:
            if not _retreat(search):
                return REFUTED
        elif _is_open(search, batch):
            start = max(search.free[depth, 0], row[CLOCK], search.tails[batch])
            start = max(start, _span(search, search.sums[depth], search.quotas[batch], 1))
            if start + search.lengths[batch] <= target:
                _descend(search, batch, 0, start + search.lengths[batch], start, 1)
                for machine in range(search.free.shape[1]):
                    search.free[depth + 1, machine] = max(search.free[depth + 1, machine], start)
                if depth + 1 == count:
                    return FOUND
                if not _may_end_in_time(search):
                    _retreat(search)
    return RUNNING


@kernel
def _may_start_in_time(search: Search) -> bool:
    depth, target = search.state[DEPTH], search.state[TARGET]
    row, earliest, shortest_tail = search.trail[depth], HUGE, HUGE
    for batch in range(len(search.used)):
        if not search.used[batch]:
            end = max(row[CLOCK], search.free[depth, 0] + search.lengths[batch])
            if end + search.tails[batch] > target:
                return False
            earliest, shortest_tail = min(earliest, end), min(shortest_tail, search.tails[batch])
    starts = row[START_SUM] + (search.second_machines - row[STARTED]) * earliest
    if starts + search.sums[0, 0] > search.second_machines * target:
        return False
    return earliest + _span(search, search.sums[depth], search.sums[depth], 0) <= target and _fits_load(
        search, target - shortest_tail, 0
    )


@kernel
def from_start(search: Search, steps: int) -> int:
    """Batches in order of their end, each on any machine."""
    count, target, machines = len(search.used), search.state[TARGET], search.free.shape[1]
    for _ in range(steps):
        depth = search.state[DEPTH]
        row, free = search.trail[depth], search.free[depth]
        row[MACHINE] += 1
        if row[MACHINE] >= machines or not _is_open(search, row[BATCH]):
            row[BATCH], row[MACHINE] = row[BATCH] + 1, 0
        batch, machine = row[BATCH], row[MACHINE]
        if batch >= count:
            if not _retreat(search):
                return REFUTED
        elif _is_open(search, batch) and (machine == 0 or free[machine] > free[machine - 1]):
            end = free[machine] + search.lengths[batch]
            if end + max(search.tails[batch], _span(search, search.sums[depth], search.sums[depth], 0)) > target:
                row[MACHINE] = machines
            elif end >= row[CLOCK]:
                _descend(search, batch, machine, end, end, -1)
                started = min(search.sizes[batch], search.second_machines - row[STARTED])
                search.trail[depth + 1, STARTED] = row[STARTED] + started
                search.trail[depth + 1, START_SUM] = row[START_SUM] + started * end
                if depth + 1 == count:
                    return FOUND
                if not _may_start_in_time(search):
                    _retreat(search)
    return RUNNING
