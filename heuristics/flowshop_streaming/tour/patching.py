"""Makes tours: from nothing, from an assignment, and from a fractional tour."""

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, ints, kernel
from lotbench.models.flowshop_streaming.search.tour.assignment import assign
from lotbench.models.flowshop_streaming.search.tour.network import Network, cycle_from
from lotbench.models.flowshop_streaming.search.tour.separation import TOLERANCE
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import Flow


def nearest_neighbour(costs: Ints2) -> Ints:
    """The nearest-neighbour tour from the depot, with each arc's cost less that of the cheapest arc into its head."""
    offsets, tour = -costs.min(axis=0), [len(costs) - 1]
    for _ in range(len(costs) - 1):
        offsets[tour[-1]] = HUGE
        tour.append(int((costs[tour[-1]] + offsets).argmin()))
    return as_ints(tour)


def patched(costs: Ints2, successors: Ints) -> Ints:
    """Karp's patching: the shortest cycle joins another by the cheapest exchange of two arcs, until one is left."""
    successors, size = successors.copy(), len(costs)
    _patch(costs, successors, ints(size), ints(size))
    return cycle_from(successors)


def rounded(network: Network, flow: Flow) -> Ints:
    """Round a flow to a tour: keep the arcs above one half, assign the cities left over, and patch."""
    size, is_kept = network.size, flow.values > 0.5 + TOLERANCE
    successors = np.full(size, -1, np.int64)
    heads, first = np.unique(flow.heads[is_kept], return_index=True)
    successors[flow.tails[is_kept][first]] = heads
    tails, heads = np.flatnonzero(successors < 0), np.setdiff1d(np.arange(size), successors)
    if len(tails):
        successors[tails] = heads[assign(as_ints(network.costs[np.ix_(tails, heads)]), network.run)[0]]
    return patched(network.costs, successors)


@kernel
def _patch(costs: Ints2, successors: Ints, cycles: Ints, lengths: Ints) -> None:
    """Patch the cycles of `successors` into one, in place. A cycle is named after one of its cities."""
    size = len(costs)
    for city in range(size):
        cycles[city] = -1
    for first in range(size):
        city = first
        while cycles[city] < 0:
            cycles[city], city = first, successors[city]
            lengths[first] += 1
    while True:
        shortest = cycles[0]
        for cycle in cycles:
            if lengths[cycle] < lengths[shortest]:
                shortest = cycle
        if lengths[shortest] == size:
            return
        least, inner, outer = HUGE, 0, 0
        for city in range(size):
            if cycles[city] == shortest:
                for other in range(size):
                    if cycles[other] != shortest:
                        added = costs[city, successors[other]] + costs[other, successors[city]]
                        change = added - costs[city, successors[city]] - costs[other, successors[other]]
                        if change < least:
                            least, inner, outer = change, city, other
        successors[inner], successors[outer] = successors[outer], successors[inner]
        lengths[cycles[outer]] += lengths[shortest]
        for city in range(size):
            if cycles[city] == shortest:
                cycles[city] = cycles[outer]
