"""Reads and changes a disjunctive graph. Every kernel leaves its order topological and its longest paths valid."""

from lotbench.compiling.kernel import Ints, inline, kernel
from lotbench.compiling.random_numbers import below
from lotbench.shops.jobshop_streaming.evaluator import Graph, retime

FORWARDS, BACKWARDS = 1, -1  # also the step from one place to the next


@inline
def seen(graph: Graph, direction: int) -> Graph:
    """The graph in one direction.

    Backwards, every arc is reversed, so that one piece of code makes both kinds of move. O(1). The arrays are shared.
    `order` and `places` are not reversed: step through them by `direction`.
    """
    if direction == FORWARDS:
        return graph
    return Graph(
        route_before=graph.route_after,
        route_after=graph.route_before,
        machine_before=graph.machine_after,
        machine_after=graph.machine_before,
        durations=graph.durations,
        longest_to=graph.longest_from,
        longest_from=graph.longest_to,
        order=graph.order,
        places=graph.places,
    )


@kernel
def load_order(graph: Graph, order: Ints, machines: Ints, last_on_machine: Ints) -> None:
    """Sequence the machines by this order, with `graph.durations` set. The last array is work space. O(operations)."""
    none = len(order)
    for machine in range(len(last_on_machine)):
        last_on_machine[machine] = none
    for place in range(len(order)):
        operation = order[place]
        previous = last_on_machine[machines[operation]]
        graph.order[place], graph.places[operation] = operation, place
        graph.machine_before[operation], graph.machine_after[operation] = previous, none
        graph.machine_after[previous] = last_on_machine[machines[operation]] = operation
    retime(graph, 0, len(order) - 1)


@inline
def critical_path(graph: Graph, path: Ints, random: Ints) -> int:
    """Fill `path` with a random critical path, and return the number of its operations. O(operations)."""
    none, longest_from = len(graph.order), graph.longest_from
    operation, makespan, ties = none, -1, 0
    for candidate in range(none):
        if longest_from[candidate] >= makespan:
            ties = 1 if longest_from[candidate] > makespan else ties + 1
            makespan = longest_from[candidate]
            operation = candidate if ties == 1 or below(random, ties) == 0 else operation
    count = 0
    while operation != none:
        path[count] = operation
        count += 1
        by_route, by_machine = graph.route_after[operation], graph.machine_after[operation]
        lead = longest_from[by_route] - longest_from[by_machine]
        operation = by_route if lead > 0 or (lead == 0 and below(random, 2) == 0) else by_machine
    return count


@inline
def move_past(graph: Graph, direction: int, mover: int, passed: int, carried: Ints, is_carried: Ints) -> bool:
    """Move an operation just past another on its machine. False, with no change, if that makes a cycle.

    What waits for the mover by other paths than through this machine is carried along with it in the order. The last
    two arrays are work space, and `is_carried` is all 0 between calls. O(operations), for the new times.
    """
    view, order, places = seen(graph, direction), graph.order, graph.places
    origin, destination, next_on_machine = places[mover], places[passed], view.machine_after[mover]
    carried[0], is_carried[mover], count = mover, True, 1
    for place in range(origin + direction, destination + direction, direction):
        each = order[place]
        if is_carried[view.route_before[each]] or (each != next_on_machine and is_carried[view.machine_before[each]]):
            carried[count], is_carried[each] = each, True
            count += 1

    is_acyclic = not is_carried[passed]
    if is_acyclic:
        before, after = view.machine_before, view.machine_after
        after[before[mover]], before[after[mover]] = after[mover], before[mover]  # out of the machine's sequence
        before[mover], after[mover] = passed, after[passed]  # and in again
        before[after[mover]] = after[passed] = mover
        vacant = origin
        for place in range(origin + direction, destination + direction, direction):
            each = order[place]
            if not is_carried[each]:
                order[vacant], places[each] = each, vacant
                vacant += direction
        for index in range(count):
            order[vacant], places[carried[index]] = carried[index], vacant
            vacant += direction
        retime(graph, min(origin, destination), max(origin, destination))
    for index in range(count):
        is_carried[carried[index]] = False
    return is_acyclic
