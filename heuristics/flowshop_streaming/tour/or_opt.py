"""Iterated Or-opt: neighbouring segments of any length change places, and none is ever reversed."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, inline, ints, kernel, subroutine
from lotbench.compiling.random_numbers import below, random_state
from lotbench.models.flowshop_streaming.search.tour.network import Network

NEIGHBOURS = 10
BRIDGES = 4  # the arcs that a kick replaces


class Walk(NamedTuple):
    """The state of the local search. Between kicks, `tour` equals `kept` and no city waits."""

    costs: Ints2
    neighbours: Ints2  # each city's cheapest successors, the cheapest first
    tour: Ints
    places: Ints  # of each city in the tour
    kept: Ints
    waiting: Ints  # a stack of the cities whose arc may be worth replacing, with its height last
    is_waiting: Ints
    moved: Ints
    cuts: Ints
    random: Ints


def new_walk(costs: Ints2, neighbours: Ints2, random: Ints) -> Walk:
    size = len(costs)
    tour, places, kept, is_waiting, moved = (ints(size) for _ in range(5))
    return Walk(costs, neighbours, tour, places, kept, ints(size + 1), is_waiting, moved, ints(BRIDGES), random)


class IteratedOrOpt:
    """One thread's search. An iteration is a double-bridge kick and a descent, and is undone if it loses."""

    def __init__(self, network: Network, neighbours: Ints2, stream: int) -> None:
        self._network = network
        self._walk = new_walk(network.costs, neighbours, random_state(network.run.budget.seed, stream))

    def improve(self, tour: Ints, kicks: int | None = None, seconds: float = math.inf) -> None:
        network, walk = self._network, self._walk
        walk.tour[:], walk.places[:] = tour, np.argsort(tour)
        cost = network.cost(tour) - descend_from_all(walk)
        self._offer(cost)
        for amount in network.run.slices(kicks, seconds):
            cost -= iterate(walk, amount)
            self._offer(cost)

    def _offer(self, cost: int) -> None:
        if cost < self._network.best_cost():
            self._network.offer(self._walk.tour)


@inline
def _wrapped(place: int, size: int) -> int:
    """Wrap a place around the tour. It must be less than one round off."""
    return place + size if place < 0 else place - size if place >= size else place


@inline
def _wake(walk: Walk, city: int) -> None:
    if not walk.is_waiting[city]:
        walk.is_waiting[city] = 1
        walk.waiting[walk.waiting[-1]] = city
        walk.waiting[-1] += 1


@subroutine
def _exchange(walk: Walk, one: int, two: int, three: int) -> int:
    """Cut the tour after three cities, given in its order, and join it the other way. Returns the gain."""
    costs, tour, places, size = walk.costs, walk.tour, walk.places, len(walk.tour)
    gain = 0
    for city, other in ((one, two), (two, three), (three, one)):
        gain += costs[city, tour[_wrapped(places[city] + 1, size)]]
        gain -= costs[city, tour[_wrapped(places[other] + 1, size)]]
        _wake(walk, city)
    start = places[one] + 1
    first, second = _wrapped(places[two] - places[one], size), _wrapped(places[three] - places[two], size)
    # Swapping any two of the three segments gives the same tour, so the longest stays.
    third = size - first - second
    if first > max(second, third):
        start, first, second = places[two] + 1, second, third
    elif second > third:
        start, first, second = places[three] + 1, third, first
    for step in range(first + second):
        walk.moved[step] = tour[_wrapped(start + step, size)]
    for step in range(first + second):
        city, place = walk.moved[_wrapped(first + step, first + second)], _wrapped(start + step, size)
        tour[place], places[city] = city, place
    return gain


@inline
def _improve_at(walk: Walk, one: int) -> int:
    """Make the best exchange whose first two new arcs go to neighbours, each with a gain so far. Returns its gain."""
    costs, tour, places, size = walk.costs, walk.tour, walk.places, len(walk.tour)
    after_one = tour[_wrapped(places[one] + 1, size)]
    best, best_two, best_three = 0, 0, 0
    for after_two in walk.neighbours[one]:
        first_gain = costs[one, after_one] - costs[one, after_two]
        if first_gain <= 0:
            break
        two, reach = tour[places[after_two] - 1], _wrapped(places[after_two] - places[after_one], size)
        for after_three in walk.neighbours[two]:
            second_gain = first_gain + costs[two, after_two] - costs[two, after_three]
            if second_gain <= 0:
                break
            if _wrapped(places[after_three] - places[after_one], size) > reach:
                three = tour[places[after_three] - 1]
                gain = second_gain + costs[three, after_three] - costs[three, after_one]
                if gain > best:
                    best, best_two, best_three = gain, two, three
    return _exchange(walk, one, best_two, best_three) if best else 0


@subroutine
def _descend(walk: Walk) -> int:
    gain = 0
    while walk.waiting[-1]:
        walk.waiting[-1] -= 1
        city = walk.waiting[walk.waiting[-1]]
        walk.is_waiting[city] = 0
        gain += _improve_at(walk, city)
    return gain


@inline
def _kick(walk: Walk) -> int:
    """Cut after four cities, each before a neighbour of the last, and turn A B C D into A D C B. Returns the gain."""
    tour, cuts, size = walk.tour, walk.cuts, len(walk.tour)
    city = below(walk.random, size)
    for count in range(BRIDGES):
        at, place = count, walk.places[city]
        while at and cuts[at - 1] > place:
            cuts[at] = cuts[at - 1]
            at -= 1
        if at and cuts[at - 1] == place:
            return 0
        cuts[at] = place
        city = tour[walk.places[walk.neighbours[city, below(walk.random, walk.neighbours.shape[1])]] - 1]
    one, two, three, four = tour[cuts[0]], tour[cuts[1]], tour[cuts[2]], tour[cuts[3]]
    return _exchange(walk, one, two, four) + _exchange(walk, one, three, four)


@kernel
def descend_from_all(walk: Walk) -> int:
    """Descend with every city active, and return the gain."""
    for city in walk.tour:
        _wake(walk, city)
    gain = _descend(walk)
    for place in range(len(walk.tour)):
        walk.kept[place] = walk.tour[place]
    return gain


@kernel
def iterate(walk: Walk, kicks: int) -> int:
    """Make `kicks` kicks, each with its descent, and return the gain."""
    tour, kept, total = walk.tour, walk.kept, 0
    for _ in range(kicks):
        gain = _kick(walk)
        gain += _descend(walk)
        if gain >= 0:
            total += gain
            for place in range(len(tour)):
                kept[place] = tour[place]
        else:
            for place in range(len(tour)):
                tour[place], walk.places[kept[place]] = kept[place], place
    return total
