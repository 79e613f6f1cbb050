"""Filters one machine's tasks, which are the lanes: overload, edge finding, detectable precedences and not-last.

Each rule is stated for the heads. The tails get the same with time reversed. Only present tasks push others, and a task
that may be absent is pushed as if it were present.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from lotbench.compiling.kernel import Ints, inline, ints
from lotbench.compiling.lanes import (
    LANES,
    Times,
    as_times,
    bits_of,
    filled,
    greatest,
    load,
    lowest_bit,
    maximum,
    padded,
    store,
    times,
    where,
)
from lotbench.models.jobshop_streaming.search.failure_directed.domains import Domains, bound, column, lift, presence
from lotbench.models.jobshop_streaming.search.failure_directed.tasks import GAP_ROW, HEAD, NONE, TAIL, Tasks, TaskShop


class Sweep(NamedTuple):
    """Room for one machine's filtering, by its own numbers of its tasks."""

    horizon: int
    numbers: Times  # 0, 1, 2, …
    ranks: Times
    order: Ints  # the tasks by their heads
    ends: Times  # [rank and lane]: the earliest end of each lane's set up to this rank, with this rank's task
    heads: Times  # [task]: what its head rises to
    tails: Times


def new_sweep(shop: TaskShop) -> Sweep:
    most = padded(int(np.diff(shop.tasks.firsts).max(initial=1)))
    rows = (times(shop.width, most) for _ in range(3))
    numbers = as_times(shop.width, np.arange(most))
    return Sweep(shop.horizon, numbers, next(rows), ints(most), times(shop.width, most * LANES), *rows)


@inline
def _sort(sweep: Sweep, heads: Times, count: int) -> None:
    """Order the tasks by their heads, by counting those before each. O(n² / LANES)."""
    for at in range(0, count, LANES):
        own, numbers, ranks = load(heads, at), load(sweep.numbers, at), filled(heads, 0)
        for other in range(count):
            ranks = where(where(numbers > other, own + 1, own) > heads[other], ranks + 1, ranks)
        store(sweep.ranks, at, ranks)
    for task in range(count):
        sweep.order[uint(sweep.ranks[task])] = task


@inline
def _sweep(tasks: Tasks, domains: Domains, sweep: Sweep, side: int, first: int, count: int) -> bool:
    """Set the sweep's heads and tails to what the rules give. False if the machine is overloaded. O(n² / LANES).

    For edge finding, a lane stands for the set of tasks that must end by its own latest end.
    """
    variables, horizon = len(domains.spans), sweep.horizon
    heads = domains.bounds[uint(side * variables + first) :]
    tails = domains.bounds[uint((1 - side) * variables + first) :]
    present = domains.bounds[uint(HEAD * variables + presence(domains, first)) :]
    absent = domains.bounds[uint(TAIL * variables + presence(domains, first)) :]
    durations = tasks.durations[uint(first) :]
    _sort(sweep, heads, count)
    for at in range(0, count, LANES):
        store(sweep.heads, at, load(heads, at))
    for at in range(0, count, LANES):
        numbers, own_tail, is_alive = load(sweep.numbers, at), load(tails, at), load(absent, at) == 0
        earliest_end, latest_end = load(heads, at) + load(durations, at), filled(heads, horizon) - own_tail
        in_set = before = rivals = last_rival = filled(heads, 0)
        for rank in range(count):
            task = uint(sweep.order[rank])
            head, duration, tail = heads[task], durations[task], tails[task]
            with_task = maximum(in_set, head) + duration
            store(sweep.ends, rank * LANES, with_task)
            if present[task]:
                latest_start, is_other = horizon - int(tail) - int(duration), numbers != sweep.numbers[task]
                in_set = where(own_tail <= tail, with_task, in_set)
                before = where(is_other & (earliest_end > latest_start), maximum(before, head) + duration, before)
                is_rival = is_other & (latest_end > latest_start)
                rivals = where(is_rival, maximum(rivals, head) + duration, rivals)
                last_rival = where(is_rival, maximum(last_rival, latest_start), last_rival)
        if bits_of(is_alive & (in_set > latest_end)):
            return False
        store(sweep.heads, at, maximum(load(sweep.heads, at), before))
        is_not_last = rivals > latest_end - load(durations, at)
        store(sweep.tails, at, where(is_not_last, filled(heads, horizon) - last_rival, own_tail))
        room = latest_end
        for rank in range(count - 1, -1, -1):
            task = uint(sweep.order[rank])
            is_in = (own_tail <= tails[task]) & (filled(heads, present[task]) != 0)
            is_after = ~is_in & is_alive & (load(sweep.ends, rank * LANES) > room) & (in_set > heads[task])
            if bits_of(is_after):
                sweep.heads[task] = max(sweep.heads[task], greatest(where(is_after, in_set, 0)))
            room = where(is_in, room - durations[task], room)
    return True


@inline
def _keep_gaps(tasks: Tasks, domains: Domains, sweep: Sweep, side: int, first: int, count: int) -> None:
    """Raise the sweep's heads by the gap after each present task that they cannot come before. O(n² / LANES)."""
    heads, durations = domains.bounds[uint(side * len(domains.spans) + first) :], tasks.durations[uint(first) :]
    for task in range(count):
        if bound(domains, HEAD, presence(domains, first + task)):
            row, end = column(tasks, first + task, GAP_ROW), heads[task] + durations[task]
            latest_start = int(domains.spans[first + task]) - bound(domains, 1 - side, first + task)
            for at in range(0, count, LANES):
                ready = load(heads, at) + load(durations, at) + load(tasks.gaps[1 - side, row], at)
                is_after, known = (ready > latest_start) & (load(sweep.numbers, at) != task), load(sweep.heads, at)
                store(sweep.heads, at, where(is_after, maximum(known, load(tasks.gaps[side, row], at) + end), known))


@inline
def filter_machine(tasks: Tasks, domains: Domains, sweep: Sweep, machine: int, side: int) -> bool:
    """Apply the rules once, from one side. False if they fail."""
    first, variables = tasks.firsts[uint(machine), 0], len(domains.spans)
    count = tasks.firsts[uint(machine), 1] - first
    if not _sweep(tasks, domains, sweep, side, first, count):
        return False
    if column(tasks, first, GAP_ROW) != NONE:
        _keep_gaps(tasks, domains, sweep, side, first, count)
    for at in range(0, count, LANES):
        is_alive = load(domains.bounds, TAIL * variables + presence(domains, first + at)) == 0
        heads = bits_of(is_alive & (load(sweep.heads, at) > load(domains.bounds, side * variables + first + at)))
        tails = bits_of(is_alive & (load(sweep.tails, at) > load(domains.bounds, (1 - side) * variables + first + at)))
        while heads:
            task, heads = at + lowest_bit(heads), heads & heads - 1
            if not lift(tasks, domains, side, first + task, int(sweep.heads[uint(task)])):
                return False
        while tails:
            task, tails = at + lowest_bit(tails), tails & tails - 1
            if not lift(tasks, domains, 1 - side, first + task, int(sweep.tails[uint(task)])):
                return False
    return True
