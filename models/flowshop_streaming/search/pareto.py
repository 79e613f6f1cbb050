"""Labels and Pareto fronts of machine free times, for the dynamic programs over sets of lots and over sublot sizes."""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, Ints2, inline, ints

EMPTY = HUGE  # in a label's first place: no path leads to its state
ORIGIN_COLUMNS = ENTRY_BEFORE, STEP = range(2)


class Fronts(NamedTuple):
    """For each state in turn, the free times of the paths to it that no other path dominates."""

    first: Ints  # [state]: its entries run from here to the next state's first
    times: Ints2  # [entry, machine]
    origins: Ints2  # [entry, column]
    stored: Ints  # one number: the entries so far


def new_fronts(states: int, room: int, machines: int) -> Fronts:
    """Empty Pareto fronts, except that state 0 has the one entry of an empty shop."""
    origins = ints(room, len(ORIGIN_COLUMNS))
    fronts = Fronts(first=ints(states + 1), times=ints(room, machines), origins=origins, stored=ints(1))
    fronts.first[1] = fronts.stored[0] = 1
    return fronts


def steps_to(fronts: Fronts, state: int) -> list[int] | None:
    """The steps of a path to the state that was built last, or None if its front is empty."""
    entry, backwards = fronts.first[state], []
    if entry == fronts.stored[0]:
        return None
    while entry > 0:
        entry, step = fronts.origins[entry].tolist()
        backwards.append(step)
    return backwards[::-1]


@inline
def lower(label: Ints, times: Ints) -> None:
    """Take one more path into a label, which is the least time of each machine over several paths. O(m)."""
    is_new = label[0] == EMPTY
    for machine in range(len(label)):
        label[machine] = times[machine] if is_new else min(label[machine], times[machine])


@inline
def admit(fronts: Fronts, state: int, times: Ints, longest_tails: Ints, cutoff: int, origin: int, step: int) -> int:
    """Add these times to a state's front unless they are dominated. Returns the comparisons made, O(m) each.

    `longest_tails` bounds the tails of all completions from above. A time so early that none of them can reach the
    cutoff from it is raised to just that early, which lets more entries dominate each other.
    """
    machines, stored = len(times), fronts.stored
    for machine in range(machines):
        times[machine] = max(times[machine], cutoff - 1 - longest_tails[machines - 1 - machine])
    entry = stored[0]
    while entry > fronts.first[state]:
        entry -= 1
        earlier = later = False
        for machine in range(machines):
            earlier |= times[machine] < fronts.times[entry, machine]
            later |= times[machine] > fronts.times[entry, machine]
        if not earlier:
            return int(stored[0] - entry)
        if not later:  # the last entry takes the place of the dominated one
            stored[0] -= 1
            for machine in range(machines):
                fronts.times[entry, machine] = fronts.times[stored[0], machine]
            fronts.origins[entry, ENTRY_BEFORE] = fronts.origins[stored[0], ENTRY_BEFORE]
            fronts.origins[entry, STEP] = fronts.origins[stored[0], STEP]
    for machine in range(machines):
        fronts.times[stored[0], machine] = times[machine]
    fronts.origins[stored[0], ENTRY_BEFORE], fronts.origins[stored[0], STEP] = origin, step
    stored[0] += 1
    return int(stored[0] - fronts.first[state])
