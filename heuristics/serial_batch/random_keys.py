"""The paper's encoding (section 3.1): a key per batch, whose whole part is its machine and whose rest is its rank.

In stage 2 the jobs go by release, each to the machine that is free first.
"""

from typing import NamedTuple

import numpy as np

from lotbench.kernel import Floats, Ints, as_ints, ints, kernel
from lotbench.models.serial_batch.schedules import Schedules, schedule


class Decoder(NamedTuple):
    lengths: Ints
    group_firsts: Ints
    batch_of: Ints
    leads: Ints
    times: Ints
    by_key: Ints
    by_release: Ints
    ranks: Floats
    first_machines: Ints
    ends: Ints
    second_machines: Ints
    first_free: Ints
    second_free: Ints


@kernel
def _sort(order: Ints, keys: Floats) -> None:
    """By key, then by number. Shell's method, which is quick also on the nearly sorted order of the last call."""
    gap = len(order) // 3 + 1
    while gap > 0:
        for place in range(gap, len(order)):
            item, hole = order[place], place
            while hole >= gap and (keys[order[hole - gap]], order[hole - gap]) > (keys[item], item):
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = item
        gap = 0 if gap == 1 else max(1, gap // 3)


@kernel
def _decode(work: Decoder, keys: Floats, by_dispatch: bool) -> int:
    """A negative key leaves its batch out. `by_dispatch` reads keys as an order alone, for the first free machine."""
    _sort(work.by_key, keys)
    for free in (work.first_free, work.second_free):
        for machine in range(len(free)):
            free[machine] = 0
    for batch in work.by_key:
        if keys[batch] >= 0:
            machine = min(int(keys[batch]), len(work.first_free) - 1)
            for other in range(len(work.first_free) - 1 if by_dispatch else -1, -1, -1):
                machine = other if work.first_free[other] <= work.first_free[machine] else machine
            work.first_free[machine] += work.lengths[batch]
            work.first_machines[batch], work.ends[batch] = machine, work.first_free[machine]
    for group in range(len(work.ranks)):
        job = work.group_firsts[group]
        work.ranks[group] = work.ends[work.batch_of[job]] - work.leads[job]
    _sort(work.by_release, work.ranks)
    longest, free = 0, work.second_free
    for group in work.by_release:
        if keys[work.batch_of[work.group_firsts[group]]] >= 0:
            for job in range(work.group_firsts[group], work.group_firsts[group + 1]):
                machine, earliest = 0, free[0]
                for other in range(1, len(free)):
                    machine, earliest = other if free[other] < earliest else machine, min(earliest, free[other])
                free[machine] = max(earliest, int(work.ranks[group])) + work.times[job]
                work.second_machines[job], longest = machine, max(longest, free[machine])
    return longest


class Keys:
    """Values key vectors, and offers the best one seen."""

    def __init__(self, schedules: Schedules) -> None:
        self.schedules, work = schedules, schedules.work
        batches, groups = len(work.lengths), len(work.quotas)
        given = work.lengths, work.group_firsts, work.batch_of, work.leads, work.times
        scratch = as_ints(range(batches)), as_ints(range(groups)), np.zeros(groups), ints(batches), ints(batches)
        self.decoder = Decoder(*given, *scratch, ints(len(work.times)), *map(ints, work.machines))
        self.count, self.machines, self.best = batches, work.machines[0], 2**62

    def partial_makespan(self, ranks: Floats) -> int:
        return _decode(self.decoder, ranks, True)

    def makespan(self, keys: Floats) -> int:
        ticks, decoder = _decode(self.decoder, keys, False), self.decoder
        if ticks < self.best:
            self.best = ticks
            self.schedules.offer(
                schedule(self.schedules.work, decoder.first_machines, decoder.ends, decoder.second_machines)
            )
        self.schedules.run.checkpoint()
        return ticks
