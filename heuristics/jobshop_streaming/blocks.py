"""Tabu search on critical blocks: the N7 neighbourhood, with Balas and Vazacopoulos's estimates.

Arrays with a side see the schedule forwards (0) or backwards (1), so one piece of code makes both kinds of move.
"""

from typing import NamedTuple

from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.bounds.jobshop_streaming.operations import Operations
from lotbench.kernel import HUGE, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.random_numbers import below

LONGEST_MOVE = 50
TABU_SLOTS = 2**16
NOW, BEST, SINCE, LENGTH = range(4)  # of Search.state


class Search(NamedTuple):
    """Side 0 links to predecessors, side 1 to successors. The last index stands for none, and is never timed."""

    route: Ints2
    siblings: Ints2
    machines: Ints
    durations: Ints
    queue: Ints2  # the neighbours on the machine
    reach: Ints2  # [0]: the earliest end; [1]: the time from the start to the makespan
    order: Ints  # topological
    place: Ints
    best: Ints
    path: Ints
    scratch: Ints
    marks: Ints
    tabu: Ints  # by hashed arc: until when it must not be restored
    random: Ints
    state: Ints


def new_search(operations: Operations, random: Ints) -> Search:
    count, machines = len(operations), operations.machines
    room = max(count, int(machines.max()) + 1) + 1
    given = as_ints(operations.route), as_ints(operations.siblings), machines
    timing = ints(count + 1), ints(2, count + 1), ints(2, count + 1), ints(count), ints(count + 1)
    return Search(
        *given, *timing, ints(count), ints(count), ints(room), ints(count + 1), ints(TABU_SLOTS), random, ints(4)
    )


@inline
def _retime(search: Search, first: int, last: int) -> None:
    """After a change among these places of the order."""
    ends, tails, order, durations = search.reach[0], search.reach[1], search.order, search.durations
    route, queue = search.route[0], search.queue[0]
    for place in range(first, len(order)):
        each = uint(order[place])
        ends[each] = max(ends[uint(route[each])], ends[uint(queue[each])]) + durations[each]
    route, queue = search.route[1], search.queue[1]
    for place in range(last, -1, -1):
        each = uint(order[place])
        tails[each] = max(tails[uint(route[each])], tails[uint(queue[each])]) + durations[each]


@kernel
def begin(search: Search, order: Ints) -> None:
    """Start from this order, with `search.durations` set."""
    none, latest = len(order), search.scratch
    for machine in range(len(latest)):
        latest[machine] = none
    for place in range(none):
        each = search.order[place] = search.best[place] = order[place]
        search.place[each] = place
        search.queue[0, each], search.queue[1, each] = latest[search.machines[each]], none
        search.queue[1, latest[search.machines[each]]] = each
        latest[search.machines[each]] = each
    _retime(search, 0, none - 1)
    search.state[NOW] += 1000  # past every tenure
    search.state[BEST], search.state[SINCE] = HUGE, 0


@inline
def _slot(earlier: int, later: int) -> int:
    return ((earlier * 0x9E3779B1 + later) * 0x2545F4914F6CDD1D >> 40) & (TABU_SLOTS - 1)


@inline
def _critical_path(search: Search) -> int:
    """A random one, into `search.path`. Sets the makespan, and returns the path's length."""
    none, tails = len(search.order), search.reach[1]
    each, length, ties = none, -1, 0
    for candidate in range(none):
        if tails[candidate] >= length:
            ties = 1 if tails[candidate] > length else ties + 1
            length = tails[candidate]
            each = candidate if ties == 1 or below(search.random, ties) == 0 else each
    search.state[LENGTH], count = length, 0
    while each != none:
        search.path[count] = each
        count += 1
        by_route, by_queue = search.route[1, each], search.queue[1, each]
        lead = tails[by_route] - tails[by_queue]
        each = by_route if lead > 0 or (lead == 0 and below(search.random, 2) == 0) else by_queue
    return count


@inline
def _estimate(search: Search, source: int, target: int) -> tuple[int, bool]:
    """The longest path through the operations between two places of the critical path, once the first has moved
    past the second, and whether that is tabu. HUGE if it could break a route or the sublot order."""
    side, step = (0, 1) if source < target else (1, -1)
    path, durations, heads = search.path, search.durations, search.scratch
    behind, ahead, before, after = (
        search.reach[side],
        search.reach[1 - side],
        search.route[side],
        search.route[1 - side],
    )
    mover, last, sibling = path[source], path[target], search.siblings[1 - side, path[source]]
    if (
        after[mover] != len(path)
        and (after[mover] == last or ahead[after[mover]] - durations[after[mover]] >= ahead[last])
        and (abs(target - source) > 1 or after[mover] == last)
    ):
        return HUGE, False
    clock, is_tabu, now = behind[search.queue[side, mover]], False, search.state[NOW]
    for place in range(source + step, target + step, step):
        each = path[place]
        if each == sibling:
            return HUGE, False
        is_tabu |= search.tabu[_slot(each, mover) if side == 0 else _slot(mover, each)] > now
        heads[place] = max(clock, behind[before[each]])
        clock = heads[place] + durations[each]
    tail = max(ahead[after[mover]], ahead[search.queue[1 - side, last]]) + durations[mover]
    longest = max(clock, behind[before[mover]]) + tail
    for place in range(target, source, -step):
        tail = max(tail, ahead[after[path[place]]]) + durations[path[place]]
        longest = max(longest, heads[place] + tail)
    return longest, is_tabu


@inline
def _relink(search: Search, side: int, mover: int, behind: int) -> None:
    """Put the mover right after `behind`, which may be none, as that side sees it."""
    previous, following = search.queue[side], search.queue[1 - side]
    following[previous[mover]], previous[following[mover]] = following[mover], previous[mover]
    previous[mover], following[mover] = behind, following[behind]
    previous[following[behind]] = mover
    following[behind] = mover


@kernel
def shift(search: Search, side: int, mover: int, last: int) -> bool:
    """Move an operation past `last` on its machine, and mend the order and the times. False if that makes a cycle."""
    step, order, marks, none = 1 - 2 * side, search.order, search.marks, len(search.order)
    first_place, last_place, next_one = search.place[mover], search.place[last], search.queue[1 - side, mover]
    # What depends on the mover by other ways than this machine must follow it.
    marks[none] += 1
    stamp, count, is_cycle = marks[none], 1, False
    marks[mover], search.scratch[0] = stamp, mover
    for place in range(first_place + step, last_place + step, step):
        each = order[place]
        by_route, by_queue = search.route[side, each], search.queue[side, each]
        if (by_route != none and marks[by_route] == stamp) or (
            each != next_one and by_queue != none and marks[by_queue] == stamp
        ):
            marks[each], search.scratch[count] = stamp, each
            count += 1
            is_cycle = each == last
    if is_cycle:
        return False
    _relink(search, side, mover, last)
    target = first_place
    for place in range(first_place + step, last_place + step, step):
        if marks[order[place]] != stamp:
            order[target] = order[place]
            search.place[order[target]] = target
            target += step
    for index in range(count):
        order[target + index * step] = search.scratch[index]
        search.place[search.scratch[index]] = target + index * step
    _retime(search, min(first_place, last_place), max(first_place, last_place))
    return True


@kernel
def improve(search: Search, iterations: int, patience: int, tenure: int) -> bool:
    """False once `patience` iterations in a row found nothing better, or the critical path allows no move."""
    state, path = search.state, search.path
    for _ in range(iterations):
        count = _critical_path(search)
        state[NOW] += 1
        state[SINCE] += 1
        if state[LENGTH] < state[BEST]:
            state[BEST], state[SINCE] = state[LENGTH], 0
            for place in range(len(search.order)):
                search.best[place] = search.order[place]
        if state[SINCE] >= patience:
            return False
        best, ties, tabus, chosen, fallback, first = HUGE, 0, 0, (-1, -1), (-1, -1), 0
        while first < count:
            last = first
            while last + 1 < count and search.queue[1, path[last]] == path[last + 1]:
                last += 1
            # Only a new first or last operation can shorten a block, and not at the path's own ends.
            for edge in (first, last):
                is_outer = edge == (0 if edge == first else count - 1) and last - first + 1 < count
                for other in range(first, first if is_outer else last + 1):
                    distance = abs(other - edge)
                    for source, target in ((edge, other), (other, edge)):
                        if distance == 0 or distance > LONGEST_MOVE or (distance == 1 and source > target):
                            continue
                        value, is_tabu = _estimate(search, source, target)
                        if is_tabu and value >= state[BEST]:
                            tabus += 1
                            fallback = (source, target) if below(search.random, tabus) == 0 else fallback
                        elif value <= best and value < HUGE:
                            ties, best = 1 if value < best else ties + 1, value
                            chosen = (source, target) if ties == 1 or below(search.random, ties) == 0 else chosen
            first = last + 1
        source, target = chosen if best < HUGE else fallback
        if source < 0:
            state[SINCE] += patience // 8  # another critical path may allow one
            continue
        until = state[NOW] + tenure + below(search.random, tenure + 1)
        for place in range(min(source, target), max(source, target) + 1):
            search.tabu[_slot(path[source], path[place]) if source < target else _slot(path[place], path[source])] = (
                until
            )
        shift(search, int(source > target), path[source], path[target])
    return True


@kernel
def approach(search: Search, guide_place: Ints, swaps: int) -> None:
    """Path relinking: reverse this many neighbours of the order that the guide has the other way round.

    Both orders keep routes and sublot order, so every order between them does. Only pairs on one machine count.
    """
    order = search.order
    for _ in range(len(order) * min(4 * len(order), 2000) if len(order) > 1 else 0):
        place = below(search.random, len(order) - 1)
        earlier, later = order[place], order[place + 1]
        if guide_place[earlier] > guide_place[later]:
            order[place], order[place + 1] = later, earlier
            swaps -= search.machines[earlier] == search.machines[later]
            if swaps <= 0:
                return
