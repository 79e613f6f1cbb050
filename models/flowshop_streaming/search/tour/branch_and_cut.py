"""Best-first branch and cut on arcs. A node is the set of arcs that its tours may use.

Nodes and arcs are only ever discarded by the whole-number bounds of `arcs`, and branching goes on until each city has
one arc left. So the proof holds whatever the LP solver answers.
"""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.compiling.kernel import HUGE, Ints, ints
from lotbench.errors import TooLarge
from lotbench.models.best_first import Frontier
from lotbench.models.flowshop_streaming.search.tour.arcs import Arcs, Mask
from lotbench.models.flowshop_streaming.search.tour.network import Network, cycle_from
from lotbench.models.flowshop_streaming.search.tour.root import Root
from lotbench.models.flowshop_streaming.search.tour.separation import TOLERANCE
from lotbench.models.flowshop_streaming.search.tour.strong_branching import StrongBranching
from lotbench.models.flowshop_streaming.search.tour.subtour_lp import Flow, SubtourLp

SHRINKAGE = 0.75  # the LPs are built anew once no more than this share of their arcs is of use
MOST_BYTES, BYTES_PER_NODE = 2**30, 400  # of the open nodes; of one, without its arcs


@dataclass
class _Node:
    ticks: int  # a bound on the cost of its tours
    depth: int
    arcs: Arcs
    live: NDArray[np.uint8]  # a bit for each of them

    def __lt__(self, other: "_Node") -> bool:
        return (self.ticks, -self.depth) < (other.ticks, -other.depth)

    def live_among(self, arcs: Arcs) -> Mask:
        live = np.unpackbits(self.live, count=len(self.arcs)).view(bool)
        return live if arcs is self.arcs else live[arcs.places_in(self.arcs)]


class _Core(NamedTuple):
    """The arcs that the root's reduced costs leave to tours below a cost. A later core lies within an earlier one."""

    cost_to_beat: int
    arcs: Arcs
    columns: Mask


class BranchAndCut:
    """The branch-and-cut tree.

    `guide` gets each fractional tour, to make a good tour of it, with the number of the thread that found it.
    """

    def __init__(
        self, network: Network, root: Root, guide: Callable[[int, Flow], None], most_nodes: int | None = None
    ) -> None:
        self._network, self._root, self._guide = network, root, guide
        self._core, self._lock = self._core_below(network.best_cost()), threading.Lock()
        self._checked_cost, self._bytes = self._core.cost_to_beat, 0
        self._branching = StrongBranching()
        arcs = self._core.arcs
        self.frontier = Frontier(_Node(root.pricing.bound, 0, arcs, np.packbits(np.ones(len(arcs), bool))), most_nodes)

    def explore(self, thread: int, seconds: float) -> bool:
        """Explore the tree for `seconds`. Returns False once this thread has no nodes left."""
        return self.frontier.drive(self._network.run, thread, seconds, partial(self._steps, thread))

    def _steps(self, thread: int) -> Iterator[None]:
        network, lp = self._network, None
        for node in self.frontier.nodes():
            if node is not None:
                children = []
                if node.ticks < network.best_cost():
                    core = self._current_core()
                    if lp is None or lp.arcs is not core.arcs:
                        lp = SubtourLp(core.arcs, core.columns, self._root.subsets, core.cost_to_beat, network.run)
                    children = self._children(node, lp, thread)
                self.frontier.settle(node, children)
                network.prove(self.frontier.lowest(HUGE), "branch-and-cut")
                self._count_memory(node, children)
            yield

    def _children(self, node: _Node, lp: SubtourLp, thread: int) -> list[_Node]:
        network, arcs = self._network, lp.arcs
        for last in lp.rounds(node.live_among(arcs)):
            node.ticks = max(node.ticks, last[0].bound)
            if node.ticks >= network.best_cost():
                return []
        pricing, flow = last
        if (flow.values > 1 - TOLERANCE).all():
            self._offer(flow.tails, flow.heads)
        else:
            self._guide(thread, flow)
        cost_to_beat = network.best_cost()
        live = pricing.usable_below(cost_to_beat)
        has_rival = live & (np.bincount(arcs.tails[live], minlength=arcs.size) > 1)[arcs.tails]
        if not has_rival.any():
            self._offer(arcs.tails[live], arcs.heads[live])
            return []
        arc = self._branching.choose(lp, flow, live, has_rival, pricing.total / pricing.scale, cost_to_beat)
        return [_Node(node.ticks, node.depth + 1, arcs, np.packbits(side)) for side in arcs.split(live, arc)]

    def _offer(self, tails: Ints, heads: Ints) -> None:
        """Offer these arcs, if they form a tour."""
        size = self._network.size
        if len(tails) == len(np.unique(tails)) == len(np.unique(heads)) == size:
            successors = ints(size)
            successors[tails] = heads
            if len(tour := cycle_from(successors)) == size:
                self._network.offer(tour)

    def _current_core(self) -> _Core:
        with self._lock:
            if (cost := self._network.best_cost()) < self._checked_cost:
                self._checked_cost, core = cost, self._core_below(cost)
                if len(core.arcs) <= SHRINKAGE * len(self._core.arcs):
                    self._core = core
            return self._core

    def _core_below(self, cost: int) -> _Core:
        usable = self._root.pricing.usable_below(cost)
        return _Core(cost, self._root.pricing.arcs.only(usable), self._root.columns[usable])

    def _count_memory(self, node: _Node, children: list[_Node]) -> None:
        with self._lock:
            self._bytes += sum(len(child.live) + BYTES_PER_NODE for child in children) - len(node.live) - BYTES_PER_NODE
        if self._bytes > MOST_BYTES:
            raise TooLarge("the open nodes of branch and cut fill a gigabyte")
