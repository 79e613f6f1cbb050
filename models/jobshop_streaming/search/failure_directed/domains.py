"""What a node of the search knows: two bounds on each variable, and the trail that takes their changes back.

The first variables are the tasks' times. A head is the earliest start, and a tail the least time from the end to the
horizon; both hold if the task is present. Then come the tasks' presences, whose head is 1 if the task is present and
whose tail is 1 if it is absent. So every decision raises one bound, and the two may add up to the variable's span.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Ints, inline, ints
from lotbench.compiling.lanes import Times, as_times, times
from lotbench.models.jobshop_streaming.search.failure_directed.tasks import (
    COLUMNS,
    HEAD,
    MACHINE,
    SIDES,
    TAIL,
    Tasks,
    TaskShop,
)

COUNTERS = TRAIL, STAMP, LOST, LINKS, TARGET = range(5)
URGENCY_OF_A_PRESENCE = 256


class Domains(NamedTuple):
    """A bound's place is its variable, after all variables if it is a tail."""

    bounds: Times  # [place]
    spans: Times  # [variable]
    stamps: Ints  # [place]: the attempt that last saved it
    trail: Ints  # pairs of a place and its earlier bound
    pending: Ints  # a stack of the places of times whose links are to be followed
    is_pending: Ints  # [place]
    urgency: Ints  # [machine]: how much its tasks' bounds have risen since it was last filtered
    counters: Ints  # LOST is what the times' windows have shrunk by in this attempt


def new_domains(shop: TaskShop) -> Domains:
    durations, machines = shop.tasks.durations, len(shop.tasks.firsts)
    places = 2 * len(SIDES) * len(durations)
    return Domains(
        bounds=times(shop.width, places),
        spans=as_times(shop.width, np.r_[shop.horizon - durations.astype(np.int64), np.ones(len(durations), int)]),
        stamps=ints(places),
        trail=ints(16 * places),
        pending=ints(places),
        is_pending=ints(places),
        urgency=ints(machines),
        counters=ints(len(COUNTERS)),
    )


@inline
def column(tasks: Tasks, task: int, index: int) -> int:
    return int(tasks.table[uint(task * COLUMNS + index)])


@inline
def bound(domains: Domains, side: int, variable: int) -> int:
    return int(domains.bounds[uint(side * len(domains.spans) + variable)])


@inline
def presence(domains: Domains, task: int) -> int:
    """The variable of a task's presence."""
    return task + (len(domains.spans) >> 1)


@inline
def freedom(domains: Domains, variable: int) -> int:
    """How far a variable can still move. For a time, that is the task's slack."""
    return int(domains.spans[uint(variable)]) - bound(domains, HEAD, variable) - bound(domains, TAIL, variable)


@inline
def follow_later(domains: Domains, side: int, task: int) -> None:
    place, top = side * len(domains.spans) + task, domains.counters[LINKS]
    domains.pending[uint(top)] = place
    domains.counters[LINKS] = top + 1 - domains.is_pending[uint(place)]
    domains.is_pending[uint(place)] = 1


@inline
def filter_later(domains: Domains, machine: int) -> None:
    domains.urgency[uint(machine)] += URGENCY_OF_A_PRESENCE


@inline
def _set(domains: Domains, side: int, variable: int, value: int) -> None:
    """Change a bound. The trail gets its old value once in each attempt. O(1)."""
    place, top, stamp = uint(side * len(domains.spans) + variable), domains.counters[TRAIL], domains.counters[STAMP]
    domains.trail[uint(top)], domains.trail[uint(top + 1)] = place, domains.bounds[place]
    domains.counters[TRAIL] = top + 2 * (domains.stamps[place] != stamp)
    domains.stamps[place], domains.bounds[place] = stamp, value


@inline
def settle(tasks: Tasks, domains: Domains, side: int, task: int) -> bool:
    """Make a task present, by the HEAD side, or absent. False if it is the other. O(1)."""
    variable = presence(domains, task)
    if freedom(domains, variable) > 0:
        _set(domains, side, variable, 1)
        domains.counters[LOST] += freedom(domains, task) * side
        follow_later(domains, HEAD, task)
        follow_later(domains, TAIL, task)
        filter_later(domains, column(tasks, task, MACHINE))
    return bound(domains, side, variable) > 0


@inline
def lift(tasks: Tasks, domains: Domains, side: int, task: int, value: int) -> bool:
    """Raise a task's head or tail. If that leaves it no time it is absent, and False says that it cannot be. O(1)."""
    rise = value - bound(domains, side, task)
    if rise <= 0:
        return True
    if rise > freedom(domains, task):
        return settle(tasks, domains, TAIL, task)
    _set(domains, side, task, value)
    domains.counters[LOST] += rise
    follow_later(domains, side, task)
    domains.urgency[uint(column(tasks, task, MACHINE))] += rise
    return True


@inline
def impose(tasks: Tasks, domains: Domains, side: int, variable: int, value: int) -> bool:
    """Raise a bound of any variable. False if that fails."""
    if variable < len(tasks.durations):
        return lift(tasks, domains, side, variable, value)
    return settle(tasks, domains, side, variable - len(tasks.durations))


@inline
def undo(domains: Domains, mark: int) -> None:
    """Go back to this length of the trail, and drop what was still to be propagated."""
    counters = domains.counters
    for top in range(counters[TRAIL] - 2, mark - 1, -2):
        domains.bounds[uint(domains.trail[uint(top)])] = domains.trail[uint(top + 1)]
    for top in range(counters[LINKS]):
        domains.is_pending[uint(domains.pending[top])] = 0
    for machine in range(len(domains.urgency)):
        domains.urgency[machine] = 0
    counters[TRAIL], counters[LINKS] = mark, 0
