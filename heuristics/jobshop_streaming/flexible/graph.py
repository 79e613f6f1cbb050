"""The disjunctive graph of a plan, whose arcs carry setups and overlaps, for the makespan and the maximum lateness.

Every kernel leaves the plan's order topological and the longest paths valid.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import HUGE, Ints, as_ints, inline, ints, kernel, subroutine
from lotbench.compiling.random_numbers import below
from lotbench.shops.jobshop_streaming.flexible_arrays import FlexibleArrays, Routing
from lotbench.shops.jobshop_streaming.flexible_timing import Plan, _assign, _setup

FORWARDS, BACKWARDS = 1, -1  # also the step from one place to the next


class Side(NamedTuple):
    """One side of each node: its neighbours there, the lengths of the arcs to them, and the longest path."""

    on_route: Ints
    on_machine: Ints
    lags: Ints  # on the route: an attached setup, less an overlap
    setups: Ints  # on the machine
    longest: Ints  # with its own duration


class Graph(NamedTuple):
    before: Side
    after: Side  # a terminal's `longest` is what its due date lies before the latest one
    places: Ints  # [operation]: in the plan's order
    queues: Ints  # each machine's operations in turn
    queue_starts: Ints  # [machine]
    queue_ends: Ints
    # Work space:
    carried: Ints
    is_carried: Ints


def new_graph(arrays: FlexibleArrays, plan: Plan) -> Graph:
    routing, nodes = arrays.routing, arrays.routing.none + 1
    eligible = np.bincount(routing.steps[: len(arrays)])[arrays.step_of_option]
    room = as_ints(np.bincount(routing.machines, eligible, arrays.machine_count))
    before = Side(routing.route_before, ints(nodes), ints(nodes), ints(nodes), plan.ends)
    after = Side(routing.route_after, ints(nodes), ints(nodes), ints(nodes), ints(nodes))
    after.longest[len(arrays) : -1] = routing.dues.max() - routing.dues
    starts = room.cumsum() - room
    return Graph(before, after, ints(nodes), ints(room.sum()), starts, starts.copy(), ints(nodes), ints(nodes))


@inline
def _sides(graph: Graph, direction: int) -> tuple[Side, Side]:
    """The sides behind and ahead, so that one piece of code makes moves in both directions. O(1)."""
    if direction == FORWARDS:
        return graph.before, graph.after
    return graph.after, graph.before


@inline
def _between(routing: Routing, plan: Plan, direction: int, behind: int, ahead: int) -> int:
    """The setup between two operations if they were neighbours on their machine. O(1)."""
    earlier, later = (behind, ahead) if direction == FORWARDS else (ahead, behind)
    return 0 if later == routing.none else _setup(routing, earlier, later, plan.choices[uint(later)])


@subroutine
def _link(routing: Routing, plan: Plan, graph: Graph, earlier: int, later: int) -> None:
    """Make two nodes neighbours on a machine, and measure the arcs that end at the later one. O(1)."""
    before, after, setup = graph.before, graph.after, _between(routing, plan, FORWARDS, earlier, later)
    after.on_machine[earlier], before.on_machine[later] = later, earlier
    after.setups[earlier] = before.setups[later] = setup
    previous = before.on_route[later]
    before.lags[later] = setup * routing.attached - min(plan.overlaps[previous], plan.overlaps[later])
    after.lags[previous] = before.lags[later]


@subroutine
def _retime(plan: Plan, graph: Graph, first: int, last: int, count: int) -> None:
    """Update the longest paths after a change among these places of the order. O(operations)."""
    order, durations, side = plan.order, plan.durations, graph.before
    for place in range(first, count):
        each = uint(order[uint(place)])
        by_route = side.longest[uint(side.on_route[each])] + side.lags[each]
        by_machine = side.longest[uint(side.on_machine[each])] + side.setups[each]
        side.longest[each] = max(by_route, by_machine) + durations[each]
    side = graph.after
    for place in range(last, -1, -1):
        each = uint(order[uint(place)])
        by_route = side.longest[uint(side.on_route[each])] + side.lags[each]
        by_machine = side.longest[uint(side.on_machine[each])] + side.setups[each]
        side.longest[each] = max(by_route, by_machine) + durations[each]


@kernel
def load_plan(routing: Routing, plan: Plan, graph: Graph, count: int) -> None:
    """Sequence the machines by the first `count` places of the plan's order. O(operations)."""
    for machine in range(len(graph.queue_starts)):
        graph.queue_ends[machine] = graph.queue_starts[machine]
    for place in range(count):
        operation = plan.order[place]
        machine = plan.machines[operation]
        end = graph.queue_ends[machine]
        _link(
            routing,
            plan,
            graph,
            graph.queues[end - 1] if end > graph.queue_starts[machine] else routing.none,
            operation,
        )
        _link(routing, plan, graph, operation, routing.none)
        graph.queues[end], graph.queue_ends[machine], graph.places[operation] = operation, end + 1, place
    _retime(plan, graph, 0, count - 1, count)


@subroutine
def critical_path(routing: Routing, plan: Plan, graph: Graph, path: Ints, random: Ints) -> tuple[int, int]:
    """Put a critical path at the end of `path`, ties broken at random.

    Returns where it begins, and its length in ticks.
    """
    ends, length, each, ties = plan.ends, -HUGE, routing.none, 0
    for sublot in range(len(routing.first_operations) - 1):
        final = routing.first_operations[sublot + 1] - 1
        if final >= routing.first_operations[sublot] and plan.parts[final]:
            through = ends[final] + graph.after.longest[routing.route_after[final]]
            if through >= length:
                ties, length = 1 if through > length else ties + 1, through
                each = final if ties == 1 or below(random, ties) == 0 else each
    index, before = len(path), graph.before
    while each < len(plan.order):
        index -= 1
        path[index] = each
        by_route = ends[before.on_route[each]] + before.lags[each]
        by_machine = ends[before.on_machine[each]] + before.setups[each]
        is_on_route = by_route > by_machine or (by_route == by_machine and below(random, 2) == 0)
        each = before.on_route[each] if is_on_route else before.on_machine[each]
    return index, length


@inline
def _carry_past(plan: Plan, graph: Graph, direction: int, mover: int, passed: int) -> bool:
    """Move an operation that is on no machine just past another in the order, with all that waits for it.

    False, and nothing changes, if the other one waits for it too. O(places passed).
    """
    behind, _ = _sides(graph, direction)
    order, places, carried, is_carried = plan.order, graph.places, graph.carried, graph.is_carried
    origin, destination = places[mover], places[passed]
    carried[0], is_carried[mover], count = mover, True, 1
    for place in range(origin + direction, destination + direction, direction):
        each = order[uint(place)]
        if is_carried[uint(behind.on_route[uint(each)])] | is_carried[uint(behind.on_machine[uint(each)])]:
            carried[count], is_carried[each] = each, True
            count += 1
    is_acyclic, vacant = not is_carried[passed], origin
    if is_acyclic:
        for place in range(origin + direction, destination + direction, direction):
            each = order[uint(place)]
            if not is_carried[uint(each)]:
                order[uint(vacant)], places[uint(each)] = each, vacant
                vacant += direction
        for index in range(count):
            order[vacant], places[carried[index]] = carried[index], vacant
            vacant += direction
    for index in range(count):
        is_carried[carried[index]] = False
    return is_acyclic


@subroutine
def reinsert(routing: Routing, plan: Plan, graph: Graph, mover: int, option: int, previous: int, count: int) -> bool:
    """Give an operation this option, behind that node of its machine. False if that would make a cycle.

    O(operations), for the new times.
    """
    before, after, places, queues, none = graph.before, graph.after, graph.places, graph.queues, routing.none
    old_machine, machine, origin = plan.machines[mover], routing.machines[option], places[mover]
    old_previous, old_following = before.on_machine[mover], after.on_machine[mover]
    start = graph.queue_starts[machine]
    following = (
        after.on_machine[previous] if previous != none else queues[start] if graph.queue_ends[machine] > start else none
    )
    _link(routing, plan, graph, old_previous, old_following)
    direction, passed = (
        (FORWARDS, previous) if previous != none and places[previous] > origin else (BACKWARDS, following)
    )
    destination = origin
    if passed != none and (places[passed] - origin) * direction > 0:
        destination = places[passed]
        if not _carry_past(plan, graph, direction, mover, passed):
            _link(routing, plan, graph, old_previous, mover)
            _link(routing, plan, graph, mover, old_following)
            return False

    graph.queue_ends[old_machine] -= 1
    moving = queues[graph.queue_ends[old_machine]]
    index = graph.queue_ends[old_machine]
    while moving != mover:
        index -= 1
        moving, queues[index] = queues[index], moving
    index = graph.queue_ends[machine]
    while index > start and queues[index - 1] != previous:
        queues[index] = queues[index - 1]
        index -= 1
    queues[index] = mover
    graph.queue_ends[machine] += 1

    _assign(routing, plan, mover, option)
    _link(routing, plan, graph, previous, mover)
    _link(routing, plan, graph, mover, following)
    if after.on_route[mover] < len(plan.order):
        _link(routing, plan, graph, before.on_machine[after.on_route[mover]], after.on_route[mover])
    last = max(origin, destination)
    if routing.attached:  # the setups of both followers have changed, and so have the arcs of their routes
        last = max(last, places[following], places[old_following])
    _retime(plan, graph, min(origin, destination), last, count)
    return True
