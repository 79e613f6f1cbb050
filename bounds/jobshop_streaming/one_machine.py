"""The one-machine relaxation: each machine alone, with a head before each of its tasks and a tail after it."""

import heapq
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from lotbench.caching import per_instance
from lotbench.features import Feature, Objective, handles
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.operations import operations_of


class OneMachine(NamedTuple):
    """A one-machine problem: the head, duration and tail of each task, in ticks."""

    heads: list[int]
    durations: list[int]
    tails: list[int]


@handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)
@per_instance
def one_machine_problems(instance: JobShop) -> list[OneMachine]:
    """The one-machine relaxation of each machine. With fixed sizes, a task is an operation.

    Free sizes are relaxed: a step of the lot is one task, which may be interrupted. Its head and tail are those of a
    single item, or 0 if the lot is divisible.
    """
    operations = operations_of(instance)
    is_free, is_first_sublot = operations.is_free[operations.lots], operations.sibling_before == operations.none
    fixed = operations.durations(operations.equal_parts)[:-1]
    one_item = is_first_sublot * operations.rates * (not instance.divisible)
    whole_lot = operations.rates * operations.lot_parts()[operations.lots]
    least = np.append(np.where(is_free, one_item, fixed), 0).astype(np.int64)
    heads, tails = operations.heads(least), operations.tails(least)
    durations, machines = np.where(is_free, whole_lot, fixed).astype(np.int64).tolist(), operations.machines.tolist()
    problems: dict[int, OneMachine] = defaultdict(lambda: OneMachine(heads=[], durations=[], tails=[]))
    for task in np.flatnonzero(is_first_sublot | ~is_free).tolist():
        problem = problems[machines[task]]
        problem.heads.append(heads[task])
        problem.durations.append(durations[task])
        problem.tails.append(tails[task])
    return list(problems.values())


def jackson_preemptive(problem: OneMachine) -> int:
    """The optimum with preemption, by Jackson's rule: always work on the released task with the longest tail.

    Work is interrupted only at a release, so this takes O(n log n).
    """
    waiting = sorted(zip(problem.heads, problem.durations, problem.tails, strict=True), reverse=True)
    releases = [head for head, _, _ in waiting]  # the next one is last
    released: list[tuple[int, int]] = []  # a heap of the negative tail and the work left
    clock = makespan = 0
    while releases or released:
        clock = clock if released else max(clock, releases[-1])
        while releases and releases[-1] <= clock:
            releases.pop()
            _, duration, tail = waiting.pop()
            heapq.heappush(released, (-tail, duration))
        negative_tail, left = heapq.heappop(released)
        worked = min(left, releases[-1] - clock) if releases else left
        clock += worked
        if worked < left:
            heapq.heappush(released, (negative_tail, left - worked))
        else:
            makespan = max(makespan, clock - negative_tail)
    return makespan
