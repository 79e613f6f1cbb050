"""The part of iterated greedy that needs no timing: the walk's state, acceptance, and the exchange of solutions."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Ints, as_ints, inline, ints
from lotbench.compiling.random_numbers import random_state, uniform
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent

STATE = COST, ACCEPTED_COST, BEST_COST, FAILURES, TURN, ITERATIONS = range(6)


class Walk(NamedTuple):
    accepted: Ints  # the order that a rejected iteration goes back to
    best: Ints
    turns: Ints  # the lots, in the order that the descent tries them
    removed: Ints
    places: Ints  # where they were
    random: Ints
    state: Ints


class GreedyWalk(ABC):
    """One thread's search, from the incumbent."""

    def __init__(self, incumbent: Incumbent[Permutation], stream: int, removals: int) -> None:
        self.incumbent, lots = incumbent, len(incumbent.best.order)
        self.walk = Walk(
            accepted=ints(lots),
            best=ints(lots),
            turns=as_ints(np.arange(lots)),
            removed=ints(min(removals, lots)),
            places=ints(min(removals, lots)),
            random=random_state(incumbent.run.budget.seed, stream),
            state=ints(len(STATE)),
        )
        self.walk.state[BEST_COST] = HUGE
        self._adopt_incumbent()

    @abstractmethod
    def _assign(self, order: Ints) -> None: ...

    @abstractmethod
    def _move(self, moves: int, iterations: int) -> None: ...

    @abstractmethod
    def _evaluate(self, order: Ints) -> Permutation: ...

    @property
    def iterations(self) -> int:
        return int(self.walk.state[ITERATIONS])

    def work(self, seconds: float, iterations: int | None = None) -> None:
        limit = HUGE if iterations is None else iterations
        if iterations is None:
            self._adopt_incumbent()
        for moves in self.incumbent.run.slices(seconds=seconds):
            self._move(moves, limit)
            if self.walk.state[BEST_COST] < self.incumbent.best.ticks:
                self.incumbent.offer(self._evaluate(self.walk.best))
            if self.iterations >= limit:
                return

    def _adopt_incumbent(self) -> None:
        """Continue from the incumbent, if another search has found a better one."""
        best, state = self.incumbent.best, self.walk.state
        if best.ticks < state[BEST_COST]:
            self._assign(best.order)
            self.walk.accepted[:] = self.walk.best[:] = best.order
            state[COST] = state[ACCEPTED_COST] = state[BEST_COST] = best.ticks
            state[FAILURES] = 0


@inline
def next_turn(walk: Walk, order: Ints) -> int:
    """The position of the lot that the descent tries next."""
    walk.state[TURN] = (walk.state[TURN] + 1) % len(order)
    position = 0
    while order[position] != walk.turns[walk.state[TURN]]:
        position += 1
    return position


@inline
def note_move(walk: Walk, cost: int) -> None:
    walk.state[FAILURES] = 0 if cost < walk.state[COST] else walk.state[FAILURES] + 1
    walk.state[COST] = cost


@inline
def accepts(walk: Walk, order: Ints, temperature: float) -> bool:
    """End an iteration at this order, and return whether the Metropolis rule accepts it."""
    walk.state[ITERATIONS] += 1
    loss = walk.state[COST] - walk.state[ACCEPTED_COST]
    is_accepted = loss <= 0 or uniform(walk.random) < math.exp(-loss / temperature)
    if is_accepted:
        walk.state[ACCEPTED_COST] = walk.state[COST]
        for position in range(len(order)):
            walk.accepted[position] = order[position]
    return is_accepted


@inline
def keep_if_best(walk: Walk, order: Ints) -> None:
    if walk.state[COST] < walk.state[BEST_COST]:
        walk.state[BEST_COST] = walk.state[COST]
        for position in range(len(order)):
            walk.best[position] = order[position]
