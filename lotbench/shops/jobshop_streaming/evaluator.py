"""Times a solution: the sublots' parts and an order of all operations, in which each starts as early as it can.

`arrival` and `dispatch` are the rule for one operation. `retime` is the same rule on a disjunctive graph.
"""

from dataclasses import dataclass
from typing import NamedTuple

from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Ints, as_ints, inline, ints, kernel
from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.operations import Operations, operations_of
from lotbench.shops.jobshop_streaming.solutions import parts_and_order, solution_of

SCOPE = handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)


@dataclass(frozen=True)
class Schedule:
    parts: Ints  # [sublot]
    order: Ints  # of the operations; it keeps routes and sublot order
    starts: Ints  # [operation]
    ends: Ints
    ticks: int  # the makespan

    @property
    def choices(self) -> Ints:
        """Each operation's option, of which it has only one here."""
        return ints(len(self.order))


class Evaluator:
    """A builder of schedules, and the `EncodedShop` of a run's incumbent. Threads may share it."""

    def __init__(self, instance: JobShop) -> None:
        SCOPE.require(instance, "the job shop's evaluator")
        self.instance, self.operations = instance, operations_of(instance)
        self.grid = self.operations.grid

    def schedule(self, parts: Ints, order: Ints) -> Schedule:
        """The semi-active schedule: no operation can start earlier in this order."""
        timing = new_timing(self.operations, parts)
        makespan = dispatch_all(timing, order, ints(len(order)))
        return timed_schedule(timing, parts.copy(), order.copy(), makespan)

    def encode(self, solution: Solution) -> Schedule:
        return self.schedule(*parts_and_order(self.operations, solution))

    def solution(self, schedule: Schedule) -> Solution:
        return solution_of(self.operations, schedule.parts, schedule.starts)

    def objective(self, schedule: Schedule) -> Exact:
        """The makespan, also on a grid that rounds: a solution's starts lie on it, within the checker's tolerance."""
        return self.grid.value(schedule.ticks)


class Timing(NamedTuple):
    """A schedule while it is built. `durations` and `starts` end in a 0, for no operation."""

    route_before: Ints
    machines: Ints
    durations: Ints
    starts: Ints
    machine_free: Ints  # [machine]: the completion of its last operation so far


def new_timing(operations: Operations, parts: Ints) -> Timing:
    return Timing(
        route_before=operations.route_before,
        machines=operations.machines,
        durations=operations.durations(parts),
        starts=ints(len(operations) + 1),
        machine_free=ints(operations.machine_count),
    )


def timed_schedule(timing: Timing, parts: Ints, order: Ints, makespan: int) -> Schedule:
    starts = timing.starts[:-1]
    return Schedule(parts, order, starts, starts + timing.durations[:-1], makespan)


def tails_in(operations: Operations, parts: Ints, order: Ints) -> tuple[Ints, int]:
    """The least time after each operation, and the makespan. Read backwards, a schedule has reversed routes."""
    timing = new_timing(operations, parts)._replace(route_before=operations.route_after)
    return timing.starts, dispatch_all(timing, as_ints(order[::-1]), ints(len(order)))


@inline
def clear_machines(timing: Timing) -> None:
    """Make all machines free at time 0, before the first operation. O(machines)."""
    for machine in range(len(timing.machine_free)):
        timing.machine_free[machine] = 0


@inline
def arrival(timing: Timing, operation: int) -> int:
    """When an operation's sublot has ended the step before, which must have been timed. O(1)."""
    previous = timing.route_before[operation]
    return timing.starts[previous] + timing.durations[previous]


@inline
def dispatch(timing: Timing, operation: int, not_before: int) -> int:
    """Put an operation last on its machine, as early as it can start, and return its completion. O(1)."""
    machine = timing.machines[operation]
    start = max(not_before, timing.machine_free[machine])
    completion = start + timing.durations[operation]
    timing.starts[operation], timing.machine_free[machine] = start, completion
    return completion


@kernel
def dispatch_all(timing: Timing, order: Ints, not_before: Ints) -> int:
    """Fill `timing.starts`, and return the makespan. `not_before` goes by place in the order. O(operations)."""
    clear_machines(timing)
    makespan = 0
    for place in range(len(order)):
        operation = order[place]
        makespan = max(makespan, dispatch(timing, operation, max(not_before[place], arrival(timing, operation))))
    return makespan


class Graph(NamedTuple):
    """The disjunctive graph of a schedule, by operation. The last index stands for none, and its times stay 0.

    Sublot order needs no arcs: siblings share a machine, whose sequence keeps that order.
    """

    route_before: Ints
    route_after: Ints
    machine_before: Ints
    machine_after: Ints
    durations: Ints
    longest_to: Ints  # the longest path that ends with it: its head and its processing time
    longest_from: Ints  # the longest path that begins with it: its processing time and its tail
    order: Ints  # [place]: topological
    places: Ints  # where it is in that order


def new_graph(operations: Operations) -> Graph:
    """A disjunctive graph without durations or machine sequences yet."""
    count = len(operations)
    return Graph(
        route_before=operations.route_before,
        route_after=operations.route_after,
        machine_before=ints(count + 1),
        machine_after=ints(count + 1),
        durations=ints(count + 1),
        longest_to=ints(count + 1),
        longest_from=ints(count + 1),
        order=ints(count),
        places=ints(count),
    )


@inline
def retime(graph: Graph, first: int, last: int) -> None:
    """Update the longest paths after a change among these places of the order. O(operations).

    Paths to the operations before `first`, and from those after `last`, are as they were.
    """
    to, onwards, order, durations = graph.longest_to, graph.longest_from, graph.order, graph.durations
    for place in range(first, len(order)):
        each = uint(order[place])
        to[each] = max(to[uint(graph.route_before[each])], to[uint(graph.machine_before[each])]) + durations[each]
    for place in range(last, -1, -1):
        each = uint(order[place])
        tail = max(onwards[uint(graph.route_after[each])], onwards[uint(graph.machine_after[each])])
        onwards[each] = tail + durations[each]
