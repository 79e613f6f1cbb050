"""The flow shop in plain Python, sublot by sublot, and small random instances."""

from itertools import permutations

from hypothesis import strategies as st
from support import TIME_SCALES, written

import lotbench


@st.composite
def shops(draw, most_lots=5, fewest_lots=1):
    time, machines, divisible = draw(TIME_SCALES), draw(st.integers(1, 4)), draw(st.booleans())
    lot = st.fixed_dictionaries(
        {
            "size": st.sampled_from([1, 2.5, 7]) if divisible else st.integers(1, 9),
            "sublots": st.integers(1, 4),
            "times": st.lists(time, min_size=machines, max_size=machines),
        }
    )
    lots = draw(st.lists(lot, min_size=fewest_lots, max_size=most_lots))
    options = {"divisible": divisible, "idling": draw(st.booleans())}
    return lotbench.from_dict({"problem": "flowshop-streaming", "lots": lots, **options})


def equal_split(instance, lot):
    if instance.divisible:
        return [written(lot.size) / lot.sublots] * lot.sublots
    return [len(range(first, lot.size, lot.sublots)) for first in range(lot.sublots)]


def add_lot(instance, free, lot, sizes):
    """The machines' free times after these sublots of a lot."""
    arrivals, after = [0] * len(sizes), []
    for clock, time in zip(free, map(written, lot.times), strict=True):
        if not instance.idling:
            clock = max([clock] + [arrival - time * sum(sizes[:index]) for index, arrival in enumerate(arrivals)])
        for index, size in enumerate(sizes):
            clock = arrivals[index] = max(clock, arrivals[index]) + size * time
        after.append(clock)
    return after


def makespan(instance, order):
    free = [0] * instance.machine_count
    for index in order:
        free = add_lot(instance, free, instance.lots[index], equal_split(instance, instance.lots[index]))
    return free[-1]


def optimum(instance):
    return min(makespan(instance, order) for order in permutations(range(len(instance.lots))))
