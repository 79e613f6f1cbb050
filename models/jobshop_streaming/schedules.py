"""A plan is the sublots' parts and an order of all operations, in which each starts as early as it can."""

import threading
from dataclasses import dataclass

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import Operations, operations_of
from lotbench.bounds.jobshop_streaming.quick import heads_and_tails
from lotbench.kernel import Ints, ints, kernel
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run, Stopped


@kernel
def timed(order: Ints, before: Ints, machines: Ints, durations: Ints, free: Ints, starts: Ints) -> int:
    """Fill `starts`, and return the makespan. The order keeps routes and sublot order. O(operations)."""
    longest = 0
    for machine in range(len(free)):
        free[machine] = 0
    for each in order:
        starts[each] = max(starts[before[each]] + durations[before[each]], free[machines[each]])
        free[machines[each]] = starts[each] + durations[each]
        longest = max(longest, free[machines[each]])
    return longest


@dataclass(frozen=True)
class Plan:
    parts: Ints
    order: Ints
    starts: Ints
    ticks: int


def plan(operations: Operations, parts: Ints, order: Ints) -> Plan:
    starts, free = ints(len(operations) + 1), ints(operations.machines.max(initial=0) + 1)
    ticks = timed(order, operations.route[0], operations.machines, operations.durations(parts), free, starts)
    return Plan(parts.copy(), order.copy(), starts, ticks)


def solution_of(operations: Operations, chosen: Plan) -> Solution:
    return operations.solution(chosen.parts, chosen.starts)


class Schedules:
    """The run's incumbent. The first one has equal sizes and takes operations by the work still behind them."""

    def __init__(self, instance: JobShop, run: Run, construct: bool = True) -> None:
        self.run, self.operations = run, operations_of(instance)
        self._best: Plan | None = None
        self._lock = threading.Lock()
        operations = self.operations
        if run.start is not None:
            self.offer(*operations.plan_of(run.start))
        if construct or len(operations) == 0:
            heads, tails = map(np.array, heads_and_tails(operations, operations.durations(operations.equal_parts)))
            self.offer(operations.equal_parts, operations.order_by((heads - tails).astype(float)))
        if len(operations) == 0:
            raise Stopped

    @property
    def best(self) -> Plan:
        assert self._best is not None
        return self._best

    def offer(self, parts: Ints, order: Ints, sideways: bool = False) -> Plan:
        """`sideways` lets an equally good plan take the incumbent's place."""
        offered = plan(self.operations, parts, order)
        with self._lock:
            if self._best is None or offered.ticks < self._best.ticks + sideways:
                self._best = offered
                self.run.offer(lambda: solution_of(self.operations, offered), self.operations.grid.value(offered.ticks))
        return offered
