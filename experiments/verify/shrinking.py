"""Makes a failing instance smaller, for as long as it fails in the same way."""

import math
from collections import defaultdict
from collections.abc import Callable

from lotbench.experiments.verify.family import Data, Family, Place, numbers_in, with_number

MOST_ROUNDS = 4  # numbers that depend on each other can creep down for long, and gain the reader little


def shrink(data: Data, family: Family, fails: Callable[[Data], bool]) -> None:
    """Shrink a failing instance. The last one for which `fails` returned True is the smallest."""
    for _ in range(MOST_ROUNDS):
        before = data = _cut_down(data, family, fails)
        for places in _groups(data, family):
            data = _simplified(data, places, family.simplest(data)[places[0]], fails)
        if data is before:
            return
    _cut_down(data, family, fails)


def _cut_down(data: Data, family: Family, fails: Callable[[Data], bool]) -> Data:
    while (smaller := next(filter(fails, family.cuts(data)), None)) is not None:
        data = smaller
    return data


def _groups(data: Data, family: Family) -> list[list[Place]]:
    """The places to simplify: equal numbers together, since the failure may need their tie; then each alone.

    The largest come first.
    """
    simplest, equal = family.simplest(data), defaultdict(list)
    for place, number in sorted(numbers_in(data), key=lambda entry: -entry[1]):
        if simplest.get(place, number) != number:
            equal[number, simplest[place]].append(place)
    ties = [places for places in equal.values() if len(places) > 1]
    return ties + [[place] for places in equal.values() for place in places]


def _simplified(data: Data, places: list[Place], simplest: float, fails: Callable[[Data], bool]) -> Data:
    """Lower these numbers to the simplest value if that still fails, or else to a whole number by bisection."""
    if (number := dict(numbers_in(data))[places[0]]) == simplest:
        return data
    if fails(trial := with_number(data, places, simplest)):
        return trial
    passing, failing = math.floor(simplest), math.ceil(number)
    while failing - passing > 1:
        middle = (passing + failing) // 2
        if fails(trial := with_number(data, places, middle)):
            data, failing = trial, middle
        else:
            passing = middle
    return data
