"""An instance as cities and arcs, which passes tours and their bounds on to the run."""

from functools import cached_property

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, as_ints
from lotbench.models.flowshop_streaming.search.tour.assignment import assign
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.distances import NO_ARC, SCOPE, distances
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run


class Network:
    """The travelling salesman problem of a shop.

    A tour lists every city once, from any of them. Its makespan in ticks is `base` and the `costs` of its arcs.
    """

    def __init__(self, instance: FlowShop, run: Run) -> None:
        SCOPE.require(instance, "Network")
        self.run, self._shop = run, LineShop(instance)
        self.size = self._shop.lot_count + 1
        self._incumbent = Incumbent(self._shop, run)
        self.base = 0

    @cached_property
    def costs(self) -> Ints2:
        """The matrix of arc costs, computed on first use so that a solution can be offered before."""
        return distances(self._shop, self.run)

    def reduce(self) -> Ints:
        """Move the assignment bound into `base`, so that costs are reduced costs. Returns the assignment."""
        successors, prices = assign(self.costs, self.run)
        self.costs -= prices
        least = self.costs.min(axis=1)
        self.costs -= least[:, None]
        np.fill_diagonal(self.costs, NO_ARC)
        self.base += sum(prices.tolist()) + sum(least.tolist())
        self.offer_listed_order()  # `prove` and the searches need a tour to beat
        self.prove(0, "assignment")
        return successors

    def best_tour(self) -> Ints:
        return as_ints(np.append(self._incumbent.best.order, self.size - 1))

    def best_cost(self) -> int:
        return self._incumbent.best.ticks - self.base

    def cost(self, tour: Ints) -> int:
        return int(self.costs[tour, np.roll(tour, -1)].sum())

    def offer(self, tour: Ints) -> None:
        depot = int(tour.argmax())
        self._incumbent.offer(self._shop.evaluate(np.concatenate([tour[depot + 1 :], tour[:depot]])))

    def offer_listed_order(self) -> None:
        self.offer(as_ints(range(self.size)))

    def prove(self, cost: int, source: str) -> None:
        """Prove that no tour better than the incumbent costs less than `cost`."""
        best = self.best_cost()
        self.run.prove(self._shop.arrays.bound(self.base + min(cost, best)), source, Basis.WHOLE_NUMBERS)
        if cost >= best and not self.run.over():
            self.run.stop("finished")  # on a grid that rounds, this is all that can be proven


def cycle_from(successors: Ints, first: int = 0) -> Ints:
    """The cycle of a permutation that begins at the city `first`."""
    following, cycle = successors.tolist(), [first]
    while following[cycle[-1]] != first:
        cycle.append(following[cycle[-1]])
    return as_ints(cycle)
