"""Branch and bound on all threads: each explores a subtree depth first and gives branches away."""

import heapq
import math
import threading
import time
from itertools import cycle
from typing import NamedTuple

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, Ints, prepare
from lotbench.errors import TooLarge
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
WAIT_SECONDS = 0.001  # for another thread to give a branch away
FIRST_STRIDES, FEWEST_STRIDES = 64, 8  # the ascent's first and longest stride, as so many to the gap
COSTLY_NODES, COSTLY_GROWTH = 10_000, 3


class Branch(NamedTuple):
    lower_bound: int
    path: list[tuple[int, int]]  # the side and lot of each step from the root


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
    search, ascent, leaning = BranchAndBound(shop, incumbent), Ascent(shop, incumbent), Leaning(shop, incumbent)

    def work(thread: int) -> None:
        if run.budget.iterations is not None:
            search.explore(math.inf, run.budget.iterations)
            return
        while search.explore(SEARCH_SECONDS) and not run.over():
            if thread == 0:
                ascent.climb(ASCENT_SECONDS)
                leaning.explore(LEANING_SECONDS)

    run.on_each_thread(work)
    run.count_iterations(search.nodes())


class _Explorer:
    """A depth-first search that one thread at a time may drive."""

    def __init__(self, shop: LineShop, threads: int, lean: int) -> None:
        self.brancher, self.tree = new_brancher(shop, lean), new_tree(shop, threads)
        self.lowest = HUGE  # of the lower bounds of its open nodes, as last published

    def enter(self, branch: Branch) -> None:
        self.tree.times[0, :LEFT] = 0
        for depth, (side, lot) in enumerate(branch.path):
            self.tree.levels[depth, [SIDE, WAITING]] = side, 0
            place(self.brancher, self.tree, depth, lot)
        open_node(self.brancher, self.tree, len(branch.path), branch.lower_bound)

    def waiting_levels(self) -> Ints:
        return np.flatnonzero(self.tree.levels[: self.tree.state[DEPTH] + 1, WAITING])

    def lowest_waiting(self) -> int:
        depths = self.waiting_levels()
        return int(self.tree.children[depths, self.tree.levels[depths, WAITING] - 1, LOWER_BOUND].min(initial=HUGE))

    def give(self, depth: int) -> Branch:
        """Take the next child at this depth out of the search."""
        levels = self.tree.levels
        levels[depth, WAITING] -= 1
        lot, lower_bound = self.tree.children[depth, levels[depth, WAITING]].tolist()
        path = [(int(level[SIDE]), int(level[CHOSEN])) for level in levels[:depth]]
        return Branch(lower_bound=lower_bound, path=[*path, (int(levels[depth, SIDE]), lot)])


class BranchAndBound:
    """A search for sequences below both the incumbent and `ceiling`. It reports the lower bound of its open nodes."""

    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation], lean: int = NEITHER) -> None:
        SCOPE.require(shop.instance, "BranchAndBound")
        self.shop, self.incumbent, self.lean, self.ceiling = shop, incumbent, lean, HUGE
        self._branches = [Branch(lower_bound=0, path=[])]
        self._idle: list[_Explorer] = []
        self._explorers: list[_Explorer] = []
        self._lock = threading.Lock()

    def restart(self, ceiling: int) -> None:
        """Restart from the root with a new ceiling. The search must be exhausted."""
        self.ceiling, self._branches = ceiling, [Branch(lower_bound=0, path=[])]
        for explorer in self._explorers:
            forget(explorer.tree.memory)

    def nodes(self) -> int:
        return sum(int(explorer.tree.state[NODES]) for explorer in self._explorers)

    def explore(self, seconds: float, nodes: int | None = None) -> bool:
        """Search for a while. False once the search is exhausted."""
        explorer = self._borrow()
        state, most = explorer.tree.state, 1 + MOST_CELLS_PER_SLICE // self.shop.blocks.loads.size
        try:
            for amount in self.incumbent.run.slices(seconds=seconds, most=most):
                if nodes is not None and (amount := min(amount, nodes - state[NODES])) <= 0:
                    break
                state[CUTOFF] = self._cutoff()
                if state[DEPTH] >= 0:
                    explore(explorer.brancher, explorer.tree, amount)
                elif (branch := self._take(explorer)) is not None:
                    explorer.enter(branch)
                elif nodes is not None or self._help_is_paused():
                    break
                else:
                    time.sleep(WAIT_SECONDS)
                if state[FOUND]:
                    state[FOUND] = 0
                    self.incumbent.offer(self.shop.evaluate(explorer.tree.best))
                if not self._publish(explorer):
                    return False
            return True
        finally:
            with self._lock:
                self._idle.append(explorer)

    def _cutoff(self) -> int:
        return min(self.ceiling, self.incumbent.best.ticks)

    def _borrow(self) -> _Explorer:
        """A paused explorer, one with open nodes if there is any, or a new one."""
        with self._lock:
            if not self._idle:
                self._explorers.append(_Explorer(self.shop, self.incumbent.run.budget.threads, self.lean))
                return self._explorers[-1]
            self._idle.sort(key=lambda explorer: -explorer.lowest)
            return self._idle.pop()

    def _help_is_paused(self) -> bool:
        with self._lock:
            return any(explorer.lowest < HUGE for explorer in self._idle)

    def _take(self, explorer: _Explorer) -> Branch | None:
        with self._lock:
            if not self._branches:
                return None
            explorer.lowest = self._branches[0].lower_bound
            return heapq.heappop(self._branches)

    def _publish(self, explorer: _Explorer) -> bool:
        """Leave branches for the other threads, and report the lower bound. False if nothing is open."""
        with self._lock:
            while len(self._branches) < len(self._explorers) - 1 and len(depths := explorer.waiting_levels()):
                heapq.heappush(self._branches, explorer.give(depths[0]))
            explorer.lowest = explorer.lowest_waiting()
            lowest = min([other.lowest for other in self._explorers] + [top.lower_bound for top in self._branches[:1]])
            cutoff = self._cutoff()
        self.incumbent.prove(min(lowest, cutoff), "bnb", Basis.WHOLE_NUMBERS)
        return lowest < HUGE


class Leaning:
    """Two more searches, each of which prefers one end, for a gap that has become narrow.

    With one clear bottleneck, the last few ticks are often lost at one end alone. The balanced search would refute that
    end anew for every choice at the other.
    """

    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
        self.incumbent, self.searches = incumbent, cycle([BranchAndBound(shop, incumbent, side) for side in SIDES])

    def is_due(self) -> bool:
        return self.incumbent.lower_bound() >= (1 - NARROW_GAP) * self.incumbent.best.ticks

    def explore(self, seconds: float) -> None:
        if self.is_due():
            next(self.searches).explore(seconds)


class Ascent:
    """Raises the lower bound by refuting ever higher makespans. A depth-first search alone keeps its root's bound."""

    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
        self.shop, self.incumbent, self.search = shop, incumbent, BranchAndBound(shop, incumbent)
        self.stride, self.nodes_before, self.is_searching = 0, 0, False

    def climb(self, seconds: float) -> None:
        run = self.incumbent.run
        deadline = run.elapsed() + seconds
        while not run.over() and (left := deadline - run.elapsed()) > 0:
            if not self.is_searching:
                self._aim()
            self.is_searching = self.search.explore(left)

    def _aim(self) -> None:
        proven = self.shop.grid.ticks(self.incumbent.run.bound)
        gap, nodes = self.incumbent.best.ticks - proven, self.search.nodes()
        # Effort grows steeply with the target, so the stride shrinks once a step costs more than all before it.
        is_costly = nodes > COSTLY_NODES and nodes > COSTLY_GROWTH * self.nodes_before
        wanted = self.stride // 2 if is_costly else 2 * self.stride or gap // FIRST_STRIDES
        self.stride, self.nodes_before = max(1, min(gap // FEWEST_STRIDES, wanted)), nodes
        self.search.restart(proven + self.stride)
