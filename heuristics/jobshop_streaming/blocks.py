"""Tabu search on critical blocks: the N7 neighbourhood, with Balas and Vazacopoulos's estimates.

A block is a run of the critical path on one machine. A move takes the operation at one index of the path, its source,
just past the one at another, its target. One of the two is the first or last of their block.
"""

from typing import NamedTuple

from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import HUGE, Ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below
from lotbench.features import Feature, Objective, handles
from lotbench.heuristics.jobshop_streaming.graph_moves import (
    BACKWARDS,
    FORWARDS,
    critical_path,
    load_order,
    move_past,
    seen,
)
from lotbench.shops.jobshop_streaming.evaluator import Graph, new_graph
from lotbench.shops.jobshop_streaming.operations import Operations

# Only the critical path decides the objective, and a schedule can be read backwards. Sizes stay as they are given.
SCOPE = handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)

LONGEST_MOVE = 50  # in operations passed
TABU_SLOTS = 2**16
RESTART_ITERATIONS = 1000  # are skipped at a restart, so that the tabu list expires
DEAD_ENDS = 8  # so many critical paths without a move use up the patience
NO_MOVE = -1
ITERATION, BEST_MAKESPAN, SINCE_BEST = range(3)  # of TabuSearch.counters


class TabuSearch(NamedTuple):
    graph: Graph
    sibling_before: Ints
    sibling_after: Ints
    best_order: Ints
    tabu_until: Ints  # [hashed arc]: the iteration from which a move may restore it
    counters: Ints
    random: Ints
    # Work space:
    path: Ints  # a critical path
    new_heads: Ints  # [index of the path]
    carried: Ints
    is_carried: Ints


def new_search(operations: Operations, random: Ints) -> TabuSearch:
    SCOPE.require(operations.instance, "the tabu search on critical blocks")
    count = len(operations)
    return TabuSearch(
        graph=new_graph(operations),
        sibling_before=operations.sibling_before,
        sibling_after=operations.sibling_after,
        best_order=ints(count),
        tabu_until=ints(TABU_SLOTS),
        counters=ints(SINCE_BEST + 1),
        random=random,
        path=ints(count),
        new_heads=ints(count),
        carried=ints(count),
        is_carried=ints(count + 1),
    )


def restart(search: TabuSearch, operations: Operations, parts: Ints, order: Ints) -> None:
    """Restart from this order with these sizes. The best makespan so far is forgotten."""
    search.graph.durations[:], search.best_order[:] = operations.durations(parts), order
    load_order(search.graph, order, operations.machines, ints(operations.machine_count))
    search.counters[ITERATION] += RESTART_ITERATIONS
    search.counters[BEST_MAKESPAN], search.counters[SINCE_BEST] = HUGE, 0


@inline
def _arc_slot(direction: int, earlier: int, later: int) -> int:
    """An arc's place in the tabu list, by multiplicative hashing. Its ends are named as that direction sees them."""
    if direction == BACKWARDS:
        earlier, later = later, earlier
    return ((earlier * 0x9E3779B1 + later) * 0x2545F4914F6CDD1D >> 40) & (TABU_SLOTS - 1)


@inline
def estimate_move(search: TabuSearch, source: int, target: int) -> tuple[int, bool]:
    """The longest path through the reordered operations after a move, and whether the move is tabu.

    Heads and tails of all other operations are taken as they are. HUGE if the move could make a cycle, or would break
    the sublot order. O(operations passed).
    """
    direction = FORWARDS if source < target else BACKWARDS
    view, path, new_heads = seen(search.graph, direction), search.path, search.new_heads
    longest_to, longest_from, durations = view.longest_to, view.longest_from, view.durations
    mover, passed, none = path[source], path[target], len(view.order)
    next_step = view.route_after[mover]
    next_sibling = search.sibling_after[mover] if direction == FORWARDS else search.sibling_before[mover]

    # A cycle needs a path from the mover's next step to the last operation passed, which a short tail rules out.
    # Swapping two neighbours of a critical path needs no such test.
    if next_step == passed or (
        next_step != none
        and abs(target - source) > 1
        and longest_from[next_step] - durations[next_step] >= longest_from[passed]
    ):
        return HUGE, False

    machine_free, is_tabu, iteration = longest_to[view.machine_before[mover]], False, search.counters[ITERATION]
    for index in range(source + direction, target + direction, direction):
        each = path[uint(index)]
        if each == next_sibling:
            return HUGE, False
        is_tabu |= search.tabu_until[_arc_slot(direction, each, mover)] > iteration
        head = new_heads[uint(index)] = max(machine_free, longest_to[uint(view.route_before[uint(each)])])
        machine_free = head + durations[uint(each)]

    onwards = durations[mover] + max(longest_from[next_step], longest_from[view.machine_after[passed]])
    longest = max(machine_free, longest_to[view.route_before[mover]]) + onwards
    for index in range(target, source, -direction):
        each = uint(path[uint(index)])
        onwards = durations[each] + max(onwards, longest_from[uint(view.route_after[each])])
        longest = max(longest, new_heads[uint(index)] + onwards)
    return longest, is_tabu


@inline
def _choose_move(search: TabuSearch, count: int) -> tuple[int, int]:
    """The source and target with the least estimate, on a path of `count` operations. Ties are broken at random.

    By aspiration, a tabu move is allowed if its estimate beats the best makespan. If none is allowed, a random tabu
    move is taken. O(count × LONGEST_MOVE).
    """
    path, random, aspiration_level = search.path, search.random, search.counters[BEST_MAKESPAN]
    best_move, least_estimate, ties = (NO_MOVE, NO_MOVE), HUGE, 0
    tabu_move, tabu_moves = (NO_MOVE, NO_MOVE), 0
    last = -1
    while last + 1 < count:
        first = last = last + 1  # of the next block
        while last + 1 < count and search.graph.machine_after[path[last]] == path[last + 1]:
            last += 1
        is_whole_path = first == 0 and last == count - 1
        for edge in (first, last):
            # Only a new first or last operation can shorten a block, and not at the path's own ends.
            if (edge == 0 or edge == count - 1) and not is_whole_path:
                continue
            for other in range(max(first, edge - LONGEST_MOVE), min(last, edge + LONGEST_MOVE) + 1):
                for source, target in ((edge, other), (other, edge)):
                    if source == target or source == target + 1:  # a swap is the same move both ways
                        continue
                    estimate, is_tabu = estimate_move(search, source, target)
                    if is_tabu and estimate >= aspiration_level:
                        tabu_moves += 1
                        tabu_move = (source, target) if below(random, tabu_moves) == 0 else tabu_move
                    elif estimate <= least_estimate and estimate < HUGE:
                        ties, least_estimate = 1 if estimate < least_estimate else ties + 1, estimate
                        best_move = (source, target) if ties == 1 or below(random, ties) == 0 else best_move
    return best_move if least_estimate < HUGE else tabu_move


@kernel
def improve(search: TabuSearch, iterations: int, patience: int, tenure: int) -> bool:
    """Make `iterations` moves. False once `patience` of them in a row found nothing better. O(operations) a move.

    `best_order` has the best makespan since the restart. The arcs that a move reverses stay tabu for a random
    tabu tenure, from `tenure` to twice that.
    """
    graph, counters, path = search.graph, search.counters, search.path
    for _ in range(iterations):
        count = critical_path(graph, path, search.random)
        makespan = graph.longest_from[path[0]]
        counters[ITERATION] += 1
        counters[SINCE_BEST] += 1
        if makespan < counters[BEST_MAKESPAN]:
            counters[BEST_MAKESPAN], counters[SINCE_BEST] = makespan, 0
            for place in range(len(graph.order)):
                search.best_order[place] = graph.order[place]
        if counters[SINCE_BEST] >= patience:
            return False

        source, target = _choose_move(search, count)
        if source == NO_MOVE:
            counters[SINCE_BEST] += patience // DEAD_ENDS  # another critical path may allow one
            continue
        direction = FORWARDS if source < target else BACKWARDS
        until = counters[ITERATION] + tenure + below(search.random, tenure + 1)
        for index in range(source, target + direction, direction):
            search.tabu_until[_arc_slot(direction, path[source], path[index])] = until
        move_past(graph, direction, path[source], path[target], search.carried, search.is_carried)
    return True
