"""Bounds for the sizing in force. docs/jobshop-streaming.md says why each holds."""

import heapq
from collections import defaultdict
from fractions import Fraction

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import Array, Operations, operations_of
from lotbench.caching import per_instance
from lotbench.exact import Exact, exact
from lotbench.problems.jobshop_streaming.instance import JobShop

Task = tuple[int, int, int]  # head, duration, tail


def load(instance: JobShop) -> Exact:
    loads: dict[str, Exact] = defaultdict(int)
    for each in instance.lots:
        for name, time in each.route:
            loads[name] += exact(each.size) * exact(time)
    return max(loads.values())


def machine(instance: JobShop) -> Fraction:
    """A machine's load, after the shortest head and before the shortest tail."""
    queues = [np.array(tasks) for tasks in _tasks(instance)]
    ticks = (tasks[:, 0].min() + tasks[:, 1].sum() + tasks[:, 2].min() for tasks in queues)
    return operations_of(instance).grid.value(max(ticks, default=0))


def preemptive(instance: JobShop) -> Fraction:
    """One machine's optimum if operations could be interrupted."""
    return operations_of(instance).grid.value(max(map(jackson, _tasks(instance)), default=0))


def lot(instance: JobShop) -> Exact:
    """A lot alone in the shop."""
    longest: Exact = operations_of(instance).grid.value(
        max((sum(t) for tasks in _tasks(instance) for t in tasks), default=0)
    )
    for each in instance.lots:
        times, size = [exact(time) for _, time in each.route if time], exact(each.size)
        if instance.sizes_are_free(each) and times:
            largest = Fraction(size, each.sublots) if instance.divisible else -(-size // each.sublots)
            longest = max(longest, largest * sum(times) + (size - largest) * min(times[0], times[-1]))
    return longest


def jackson(tasks: list[Task]) -> int:
    """Always work on the released task with the longest tail."""
    waiting, released = sorted(tasks, reverse=True), list[tuple[int, int]]()
    clock = longest = 0
    while waiting or released:
        clock = clock if released else max(clock, waiting[-1][0])
        while waiting and waiting[-1][0] <= clock:
            _, duration, tail = waiting.pop()
            heapq.heappush(released, (-tail, duration))
        negative_tail, left = heapq.heappop(released)
        worked = min(left, waiting[-1][0] - clock) if waiting else left
        clock += worked
        if worked < left:
            heapq.heappush(released, (negative_tail, left - worked))
        else:
            longest = max(longest, clock - negative_tail)
    return longest


def heads_and_tails(operations: Operations, durations: Array) -> list[list[int]]:
    """What routes and sublot order alone put before and after each operation."""
    lengths, both = durations.tolist(), []
    for side in (0, 1):
        times, route, siblings = [0] * len(lengths), operations.route[side].tolist(), operations.siblings[side].tolist()
        for each in range(len(operations))[:: 1 - 2 * side]:
            times[each] = max(times[other] + lengths[other] for other in (route[each], siblings[each]))
        both.append(times[:-1])
    return both


@per_instance
def _tasks(instance: JobShop) -> list[list[Task]]:
    """By machine. A step of a lot with free sizes is one task, with the head and tail of a single item, if any."""
    operations = operations_of(instance)
    is_free, lots = operations.is_free[operations.lots], operations.lots
    is_first = operations.siblings[0] == len(operations)
    durations = operations.durations(operations.equal_parts)
    least = np.append(np.where(is_free, is_first * operations.rates * (not instance.divisible), durations[:-1]), 0)
    heads, tails = heads_and_tails(operations, least.astype(np.int64))
    lengths = np.where(is_free, operations.rates * operations.lot_parts()[lots], durations[:-1]).astype(np.int64)
    queues = defaultdict(list)
    for each in np.flatnonzero(is_first | ~is_free).tolist():
        queues[operations.machines[each]].append((heads[each], int(lengths[each]), tails[each]))
    return list(queues.values())
