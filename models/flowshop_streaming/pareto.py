"""Labels and fronts of machine free times, for the dynamic programs over sets of lots and over sublot sizes."""

from typing import NamedTuple

from lotbench.kernel import HUGE, Ints, Ints2, inline, ints


class Fronts(NamedTuple):
    """For each state in turn, the free times of the ways to it that no other way beats."""

    first: Ints  # [state]: its entries run from here to the next state's first
    times: Ints2  # [entry]
    origins: Ints2  # [entry]: the entry before it, and the step from there
    stored: Ints


def new_fronts(states: int, room: int, machines: int) -> Fronts:
    """State 0 has the one entry of an empty shop."""
    fronts = Fronts(ints(states + 1), ints(room, machines), ints(room, 2), ints(1))
    fronts.first[1] = fronts.stored[0] = 1
    return fronts


def steps_to(fronts: Fronts, entry: int) -> list[int]:
    backwards = []
    while entry > 0:
        entry, step = fronts.origins[entry].tolist()
        backwards.append(step)
    return backwards[::-1]


@inline
def lower(label: Ints, times: Ints) -> None:
    """A label is the least time of each machine over several ways. HUGE in its first place marks it as empty."""
    is_new = label[0] == HUGE
    for machine in range(len(label)):
        label[machine] = times[machine] if is_new else min(label[machine], times[machine])


@inline
def admit(fronts: Fronts, state: int, times: Ints, longest: Ints, cutoff: int, origin: int, step: int) -> int:
    """Keep these times for the state in hand unless it has some as good. Returns the comparisons made.

    `longest` bounds the tails of all completions from above. A time so early that none of them can reach the
    cutoff from it is raised to just that early, which lets more entries beat each other.
    """
    machines, stored = len(times), fronts.stored
    for machine in range(machines):
        times[machine] = max(times[machine], cutoff - 1 - longest[machines - 1 - machine])
    entry = stored[0]
    while entry > fronts.first[state]:
        entry -= 1
        earlier = later = False
        for machine in range(machines):
            earlier |= times[machine] < fronts.times[entry, machine]
            later |= times[machine] > fronts.times[entry, machine]
        if not earlier:
            return int(stored[0] - entry)
        if not later:
            stored[0] -= 1
            for machine in range(machines):
                fronts.times[entry, machine] = fronts.times[stored[0], machine]
            for column in range(2):
                fronts.origins[entry, column] = fronts.origins[stored[0], column]
    for machine in range(machines):
        fronts.times[stored[0], machine] = times[machine]
    fronts.origins[stored[0], 0], fronts.origins[stored[0], 1] = origin, step
    stored[0] += 1
    return int(stored[0] - fronts.first[state])
