"""The stack of a compiled depth-first search whose steps are numbers, as an explorer for `depth_first`."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, Ints2, as_ints, inline, ints
from lotbench.models.depth_first import Branch

STATE = DEPTH, TOP, BOUND, NODES, FOUND, ROUND = range(6)  # BOUND is the current node's, and FOUND the last objective
UNLISTED = NO_STEP = -1  # in place of a count of children, and of a step


class Branches(NamedTuple):
    """Row k is for the node after k steps."""

    steps: Ints
    children: Ints2  # those that are still to be searched, the most promising last
    bounds: Ints2
    counts: Ints
    best: Ints  # the steps to the solution that was FOUND
    state: Ints


def new_branches(depth: int, breadth: int) -> Branches:
    return Branches(
        ints(depth), ints(depth, breadth), ints(depth, breadth), ints(depth + 1), ints(depth), ints(len(STATE))
    )


@inline
def add_child(branches: Branches, depth: int, step: int, bound: int) -> None:
    """List a child in the order of its own bound. O(children)."""
    children, bounds, at = branches.children[depth], branches.bounds[depth], branches.counts[depth]
    while at and bounds[at - 1] < bound:
        children[at], bounds[at] = children[at - 1], bounds[at - 1]
        at -= 1
    children[at], bounds[at] = step, bound
    branches.counts[depth] += 1


@inline
def end_listing(branches: Branches, depth: int) -> None:
    """Let the children inherit the node's bound, where that is higher."""
    for at in range(branches.counts[depth]):
        branches.bounds[depth, at] = max(branches.bounds[depth, at], branches.state[BOUND])


@inline
def next_step(branches: Branches, depth: int, cutoff: int) -> int:
    """Take the most promising child of the node at this depth off its list. NO_STEP if none is below the cutoff."""
    at = branches.counts[depth] - 1
    if at < 0 or branches.bounds[depth, at] >= cutoff:
        branches.counts[depth] = 0
        return NO_STEP
    branches.counts[depth], branches.state[BOUND] = at, branches.bounds[depth, at]
    return int(branches.children[depth, at])


@inline
def keep_solution(branches: Branches, objective: int) -> None:
    branches.state[FOUND] = objective
    for depth in range(len(branches.steps)):
        branches.best[depth] = branches.steps[depth]


class StackExplorer(ABC):
    """A branch's path is its steps."""

    def __init__(self, branches: Branches) -> None:
        self.branches = branches

    @abstractmethod
    def _follow(self, path: Ints) -> None:
        """Take these steps from the root."""

    @abstractmethod
    def _is_leaf(self, depth: int) -> bool:
        """Whether a child of the node at this depth may be a whole solution, which cannot be given away."""

    @abstractmethod
    def explore(self, nodes: int, cutoff: int) -> None: ...

    @property
    def nodes(self) -> int:
        return int(self.branches.state[NODES])

    def enter(self, branch: Branch, cutoff: int, round_number: int) -> None:
        self._follow(as_ints(branch.path))
        depth = len(branch.path)
        self.branches.state[[DEPTH, TOP, BOUND, FOUND, ROUND]] = depth, depth, branch.lower_bound, HUGE, round_number
        self.branches.counts[depth] = UNLISTED
        self.explore(1, cutoff)

    def lowest(self) -> int:
        depths = self._waiting_levels()
        return int(self.branches.bounds[depths, self.branches.counts[depths] - 1].min(initial=HUGE))

    def give(self) -> Branch | None:
        depths = self._waiting_levels()
        return self._take(depths[0]) if len(depths) and not self._is_leaf(depths[0]) else None

    def children(self, branch: Branch, cutoff: int) -> list[Branch]:
        self.enter(branch, cutoff, 0)
        return [self._take(len(branch.path)) for _ in range(self.branches.counts[len(branch.path)])]

    def _take(self, depth: int) -> Branch:
        own = self.branches
        own.counts[depth] = at = own.counts[depth] - 1
        return Branch(int(own.bounds[depth, at]), (*own.steps[:depth].tolist(), int(own.children[depth, at])))

    def _waiting_levels(self) -> Ints:
        top, depth = self.branches.state[[TOP, DEPTH]]
        return as_ints(top + np.flatnonzero(self.branches.counts[top : depth + 1]))
