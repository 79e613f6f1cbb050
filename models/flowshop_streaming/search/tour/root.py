"""The bounds on all tours: the assignment's, and the subtour LP's."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints2
from lotbench.models.flowshop_streaming.search.tour.arcs import Arcs, Mask, Masks, Pricing
from lotbench.models.flowshop_streaming.search.tour.network import Network
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import Flow, SubtourLp
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.solving.run import Run

FIRST_COLUMNS = 6  # from each city, and into it


class Root(NamedTuple):
    pricing: Pricing
    flow: Flow
    columns: Mask
    subsets: Masks


def assignment_bound(instance: FlowShop, run: Run) -> None:
    Network(instance, run).reduce()


def subtour_bound(instance: FlowShop, run: Run) -> None:
    network = Network(instance, run)
    network.reduce()
    run.checkpoint()
    solve_root(network)


def solve_root(network: Network) -> Root:
    """Solve the root's subtour LP, and prove each round's bound.

    The network's costs must be reduced ones, which are never negative.
    """
    size, cost_to_beat, tour = network.size, network.best_cost(), network.best_tour()
    arcs, cities = Arcs.cheaper_than(cost_to_beat, network.costs), np.arange(size)[:, None]
    is_first = np.zeros((size, size), bool)
    is_first[cities, cheapest(network.costs, FIRST_COLUMNS)] = True
    is_first[cheapest(network.costs.T, FIRST_COLUMNS), cities] = True
    is_first[tour, np.roll(tour, -1)] = True
    lp = SubtourLp(arcs, is_first[arcs.tails, arcs.heads], np.zeros((0, size), bool), cost_to_beat, network.run)
    for last in lp.rounds(np.ones(len(arcs), bool)):
        network.prove(last[0].bound, "subtour-lp")
    return Root(*last, lp.has_column, lp.subsets)


def cheapest(costs: Ints2, count: int) -> Ints2:
    """The columns of each row's lowest costs, in rising order. Ties go round from the diagonal, to spread them."""
    size = len(costs)
    count = min(count, size - 1)
    found = np.empty((size, count), np.int64)
    for city, row in enumerate(costs):
        others = np.concatenate([row[city + 1 :], row[:city]])
        low = np.flatnonzero(others <= np.partition(others, count - 1)[count - 1])
        found[city] = (low[np.argsort(others[low], kind="stable")[:count]] + city + 1) % size
    return found
