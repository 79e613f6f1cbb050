"""Finds sets of machines with much work that no other machine can do."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from lotbench.bounds.jobshop_streaming.flexible.relaxation import SCOPE, Stage, relaxation
from lotbench.caching import per_instance
from lotbench.problems.jobshop_streaming.instance import JobShop

MOST_ELIGIBLE_SETS, MOST_UNIONS = 40, 4
MOST_STAGES = 3000  # no further set is taken once those before it hold so many

Machines = frozenset[int]


class MachineSet(NamedTuple):
    size: int
    stages: list[Stage]


@SCOPE
@per_instance
def machine_sets(instance: JobShop) -> list[MachineSet]:
    """The machine sets to bound, busiest first: single machines, the steps' eligible sets and unions of those."""
    stages: dict[Machines, list[Stage]] = defaultdict(list)
    for route in relaxation(instance).routes:
        for stage in route:
            stages[frozenset([mode.machine for mode in stage.modes])].append(stage)
    works = {machines: sum(stage.work for stage in own) for machines, own in stages.items()}
    shared = heapq.nlargest(MOST_ELIGIBLE_SETS, (s for s in works if len(s) > 1), key=lambda s: works[s] // len(s))
    within = {machines: [machines] for machines in works if len(machines) == 1}
    for machines in [*shared, *_unions(works)]:
        within[machines] = list(filter(machines.issuperset, works))
    chosen, taken = [], 0
    for machines in sorted(within, key=lambda s: -sum(map(works.__getitem__, within[s])) // len(s)):
        if taken < MOST_STAGES:
            chosen.append(MachineSet(len(machines), [stage for each in within[machines] for stage in stages[each]]))
            taken += len(chosen[-1].stages)
    return chosen


def _unions(works: dict[Machines, int]) -> Iterator[Machines]:
    """All machines, and the busiest of the sets that remain as the one with the least work is dropped again and again.

    A machine's work is here that of all remaining steps that may take it.
    """
    uses, loads = defaultdict(list), defaultdict[int, int](int)
    for machines, work in works.items():
        for machine in machines:
            uses[machine].append(machines)
            loads[machine] += work
    heap, left, total = sorted((load, machine) for machine, load in loads.items()), dict(works), sum(works.values())
    dropped, means = [], []
    while total:
        load, machine = heapq.heappop(heap)
        if loads.get(machine) != load:
            continue
        means.append(total // len(loads))
        dropped.append(machine)
        for machines in uses[machine]:
            if work := left.pop(machines, 0):
                total -= work
                for other in machines:
                    loads[other] -= work
                    heapq.heappush(heap, (loads[other], other))
        del loads[machine]
    for count in [0] * bool(means) + heapq.nlargest(MOST_UNIONS, range(len(means)), key=means.__getitem__):
        yield frozenset([*dropped[count:], *loads])
