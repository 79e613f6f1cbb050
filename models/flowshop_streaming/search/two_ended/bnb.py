"""Branch and bound from both ends of the sequence, for the basic shop."""

import math
from itertools import cycle

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, Ints, prepare
from lotbench.errors import TooLarge
from lotbench.models.depth_first import Branch, DepthFirst, Stakes
from lotbench.models.flowshop_streaming.search.two_ended.branching import NEITHER, new_brancher
from lotbench.models.flowshop_streaming.search.two_ended.dominance import forget
from lotbench.models.flowshop_streaming.search.two_ended.nodes import LEFT, width_of
from lotbench.models.flowshop_streaming.search.two_ended.tree import (
    CHOSEN,
    CUTOFF,
    DEPTH,
    FOUND,
    LOWER_BOUND,
    NODES,
    SIDE,
    WAITING,
    explore,
    new_tree,
    open_node,
    place,
)
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import SIDES, blocks_of
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)
MOST_LOTS = 2000  # the stack grows with the square
SEARCH_SECONDS, ASCENT_SECONDS, LEANING_SECONDS = 0.5, 0.04, 0.02  # the first thread's turns
NARROW_GAP = 0.004
MOST_CELLS_PER_SLICE = 40_000_000  # nodes times lots times machines
TRIVIAL_NODES = 2000


def preload(instance: FlowShop) -> None:
    if len(instance.lots) <= MOST_LOTS:
        prepare(width_of(blocks_of(instance)), place, open_node, explore)


def solve(instance: FlowShop, run: Run) -> None:
    """Run branch and bound. An iteration is a node."""
    if len(instance.lots) > MOST_LOTS:
        raise TooLarge(f"branch and bound takes up to {MOST_LOTS:,} lots; the method 'auto' serves at this size")
    shop = LineShop(instance)
    incumbent = Incumbent(shop, run)
    if not incumbent.exists:
        incumbent.offer(shop.as_listed())
    search, ascent, leaning = tree_on(shop, incumbent), tree_on(shop, incumbent, rises=True), Leaning(shop, incumbent)

    def work(thread: int) -> None:
        if run.budget.iterations is not None:
            search.explore(math.inf, run.budget.iterations)
            return
        while search.explore(SEARCH_SECONDS) and not run.over():
            if thread == 0:
                ascent.explore(ASCENT_SECONDS)
                leaning.explore(LEANING_SECONDS)

    run.on_each_thread(work)
    run.count_iterations(search.nodes)


def tree_on(shop: LineShop, incumbent: Incumbent[Permutation], lean: int = NEITHER, rises: bool = False) -> DepthFirst:
    """A search for sequences below the incumbent, or one that `rises` to it."""
    SCOPE.require(shop.instance, "bnb")
    stakes = Stakes(
        incumbent.lower_bound, lambda: incumbent.best.ticks, lambda at: incumbent.prove(at, "bnb", Basis.WHOLE_NUMBERS)
    )
    most = 1 + MOST_CELLS_PER_SLICE // shop.blocks.loads.size
    return DepthFirst(
        incumbent.run, stakes, lambda: _Explorer(shop, incumbent, lean), most, TRIVIAL_NODES if rises else None
    )


class _Explorer:
    """A branch's path has the side and the lot of each step."""

    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation], lean: int) -> None:
        self.shop, self.incumbent, self.round = shop, incumbent, 0
        self.brancher, self.tree = new_brancher(shop, lean), new_tree(shop, incumbent.run.budget.threads)

    @property
    def nodes(self) -> int:
        return int(self.tree.state[NODES])

    def enter(self, branch: Branch, cutoff: int, round_number: int) -> None:
        if self.round not in (0, round_number):
            forget(self.tree.memory)
        self.round, self.tree.times[0, :LEFT], self.tree.state[CUTOFF] = round_number, 0, cutoff
        for depth, (side, lot) in enumerate(branch.path):
            self.tree.levels[depth, [SIDE, WAITING]] = side, 0
            place(self.brancher, self.tree, depth, lot)
        open_node(self.brancher, self.tree, len(branch.path), max(0, branch.lower_bound))

    def explore(self, nodes: int, cutoff: int) -> None:
        state = self.tree.state
        state[CUTOFF] = min(cutoff, state[CUTOFF])
        explore(self.brancher, self.tree, nodes)
        if state[FOUND]:
            state[FOUND] = 0
            self.incumbent.offer(self.shop.evaluate(self.tree.best))

    def lowest(self) -> int:
        depths = self._waiting_levels()
        return int(self.tree.children[depths, self.tree.levels[depths, WAITING] - 1, LOWER_BOUND].min(initial=HUGE))

    def give(self) -> Branch | None:
        levels = self.tree.levels
        for depth in self._waiting_levels()[:1]:
            levels[depth, WAITING] -= 1
            lot, lower_bound = self.tree.children[depth, levels[depth, WAITING]].tolist()
            path = [(int(level[SIDE]), int(level[CHOSEN])) for level in levels[:depth]]
            return Branch(lower_bound, (*path, (int(levels[depth, SIDE]), lot)))
        return None

    def _waiting_levels(self) -> Ints:
        return np.flatnonzero(self.tree.levels[: self.tree.state[DEPTH] + 1, WAITING])


class Leaning:
    """Two more searches, each of which prefers one end, for a gap that has become narrow.

    With one clear bottleneck, the last few ticks are often lost at one end alone. The balanced search would refute that
    end anew for every choice at the other.
    """

    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
        self.incumbent, self.searches = incumbent, cycle([tree_on(shop, incumbent, side) for side in SIDES])

    def is_due(self) -> bool:
        return self.incumbent.lower_bound() >= (1 - NARROW_GAP) * self.incumbent.best.ticks

    def explore(self, seconds: float) -> None:
        if self.is_due():
            next(self.searches).explore(seconds)
