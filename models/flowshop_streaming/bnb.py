"""Branch and bound on all threads: each explores a subtree depth first and gives branches away."""

import heapq
import math
import threading
import time
from functools import partial

import numpy as np

from lotbench.errors import TooLarge
from lotbench.kernel import HUGE
from lotbench.models.flowshop_streaming.branching import brancher
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.models.flowshop_streaming.tree import (
    CHOSEN,
    CUTOFF,
    DEPTH,
    EPOCH,
    FOUND,
    NODES,
    SIDE,
    WAITING,
    explore,
    new_tree,
    open_node,
    place,
)
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run

MOST_LOTS = 2000  # the stack grows with the square
Branch = tuple[int, list[tuple[int, int]]]  # its bound, and the side and lot of each step from the root


def solve(instance: FlowShop, run: Run) -> None:
    if len(instance.lots) > MOST_LOTS:
        raise TooLarge(f"branch and bound takes up to {MOST_LOTS:,} lots; the method 'auto' serves at this size")
    sequences = Sequences(instance, run)
    sequences.incumbent()
    search, ascent = BranchAndBound(sequences), Ascent(sequences)
    nodes = run.budget.iterations

    def work(thread: int) -> None:
        while search.explore(0.5 if nodes is None else math.inf, nodes) and nodes is None and not run.over():
            if thread == 0:
                ascent.climb(0.1)

    run.in_parallel(*(partial(work, thread) for thread in range(run.budget.threads)))
    run.count_iterations(search.nodes())


class _Explorer:
    """A depth-first search that one thread at a time may drive."""

    def __init__(self, sequences: Sequences) -> None:
        lots, machines = sequences.blocks.loads.shape
        self.work, self.tree = brancher(sequences.blocks), new_tree(lots, machines, sequences.run.budget.threads)
        self.tree.lots[:] = np.arange(lots)
        self.tree.state[[DEPTH, EPOCH]] = -1, 1
        self.lowest = HUGE  # of the bounds in its hands, as last published

    def enter(self, branch: Branch) -> None:
        bound, path = branch
        self.tree.ends[0] = 0
        for depth, (side, lot) in enumerate(path):
            self.tree.levels[depth, [SIDE, WAITING]] = side, 0
            place(self.work, self.tree, depth, lot)
        open_node(self.work, self.tree, len(path), bound)

    def waiting_levels(self) -> np.ndarray:
        return np.flatnonzero(self.tree.levels[: self.tree.state[DEPTH] + 1, WAITING])

    def lowest_waiting(self) -> int:
        depths = self.waiting_levels()
        return int(self.tree.children[depths, self.tree.levels[depths, WAITING] - 1, 1].min(initial=HUGE))

    def give(self, depth: int) -> Branch:
        """Take the next child at this depth out of the search."""
        levels = self.tree.levels
        levels[depth, WAITING] -= 1
        lot, bound = self.tree.children[depth, levels[depth, WAITING]].tolist()
        path = [(int(level[SIDE]), int(level[CHOSEN])) for level in levels[:depth]]
        return bound, [*path, (int(levels[depth, SIDE]), lot)]


class BranchAndBound:
    """Looks for sequences below both the incumbent and `ceiling`, and reports the bound of what is still open."""

    def __init__(self, sequences: Sequences) -> None:
        self.sequences, self.ceiling = sequences, HUGE
        self._branches: list[Branch] = [(0, [])]
        self._idle: list[_Explorer] = []
        self._explorers: list[_Explorer] = []
        self._lock = threading.Lock()

    def restart(self, ceiling: int) -> None:
        """Only once the search is exhausted."""
        self.ceiling, self._branches = ceiling, [(0, [])]
        for explorer in self._explorers:
            explorer.tree.state[EPOCH] += 1

    def nodes(self) -> int:
        return sum(int(explorer.tree.state[NODES]) for explorer in self._explorers)

    def explore(self, seconds: float, nodes: int | None = None) -> bool:
        """Search for a while. False once the search is exhausted."""
        explorer = self._borrow()
        state, run = explorer.tree.state, self.sequences.run
        try:
            for amount in run.slices(seconds=seconds, most=1 + 4_000_000 // self.sequences.blocks.loads.size):
                if nodes is not None and (amount := min(amount, nodes - state[NODES])) <= 0:
                    break
                state[CUTOFF] = min(self.ceiling, self.sequences.incumbent()[0])
                if state[DEPTH] >= 0:
                    explore(explorer.work, explorer.tree, amount)
                elif (branch := self._take(explorer)) is not None:
                    explorer.enter(branch)
                elif nodes is not None or self._help_is_paused():
                    break
                else:
                    time.sleep(0.001)
                if state[FOUND]:
                    state[FOUND] = 0
                    self.sequences.offer(explorer.tree.best)
                if not self._publish(explorer):
                    return False
            return True
        finally:
            with self._lock:
                self._idle.append(explorer)

    def _borrow(self) -> _Explorer:
        """A paused explorer, one with work in hand if there is any, or a new one."""
        with self._lock:
            if not self._idle:
                self._explorers.append(_Explorer(self.sequences))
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
            explorer.lowest = self._branches[0][0]
            return heapq.heappop(self._branches)

    def _publish(self, explorer: _Explorer) -> bool:
        """Leave branches for the other threads, and report the bound. False if nothing is open."""
        with self._lock:
            while len(self._branches) < len(self._explorers) - 1 and len(depths := explorer.waiting_levels()):
                heapq.heappush(self._branches, explorer.give(depths[0]))
            explorer.lowest = explorer.lowest_waiting()
            lowest = min([other.lowest for other in self._explorers] + [bound for bound, _ in self._branches[:1]])
            cutoff = min(self.ceiling, self.sequences.incumbent()[0])
        self.sequences.prove(min(lowest, cutoff), "bnb")
        return lowest < HUGE


class Ascent:
    """Raises the bound by refuting ever higher makespans. A depth-first search alone keeps its root's bound."""

    def __init__(self, sequences: Sequences) -> None:
        self.sequences, self.search = sequences, BranchAndBound(sequences)
        self.stride, self.nodes_before, self.is_searching = 0, 0, False

    def climb(self, seconds: float) -> None:
        run = self.sequences.run
        deadline = run.elapsed() + seconds
        while not run.over() and (left := deadline - run.elapsed()) > 0:
            if not self.is_searching:
                self._aim()
            self.is_searching = self.search.explore(left)

    def _aim(self) -> None:
        proven = self.sequences.blocks.grid.ticks(self.sequences.run.bound)
        gap, nodes = self.sequences.incumbent()[0] - proven, self.search.nodes()
        # Effort grows steeply with the target, so the stride shrinks once a step costs as much as all before it.
        costly = nodes > 10_000 and nodes > 3 * self.nodes_before
        self.stride = max(1, min(gap // 8, self.stride // 2 if costly else 2 * self.stride or gap // 64))
        self.nodes_before = nodes
        self.search.restart(proven + self.stride)
