"""Iterated greedy, after Ruiz and Stützle: remove a few lots, put them back greedily, descend, accept or not."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.features import Feature, Objective, handles
from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.insertion import (
    PLACED,
    PartialSequence,
    assign,
    empty_sequence,
    insert,
    remove,
    try_everywhere,
)
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.incumbent import Incumbent
from lotbench.kernel import HUGE, Ints, as_ints, inline, ints, kernel
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.random_numbers import below, random_state, shuffle, uniform
from lotbench.run import Run
from lotbench.shops.flowshop_streaming.evaluator import BlockShop
from lotbench.shops.flowshop_streaming.permutation import Permutation

SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
STATE = MAKESPAN, ACCEPTED_MAKESPAN, BEST_MAKESPAN, FAILURES, TURN, ITERATIONS = range(6)


class Walk(NamedTuple):
    accepted: Ints  # the order that a rejected iteration goes back to
    best: Ints
    turns: Ints  # the lots, in the order that the descent tries them
    removed: Ints
    random: Ints
    state: Ints


def solve(instance: FlowShop, run: Run, removals: int, temperature: float) -> None:
    shop = BlockShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, lambda stream: IteratedGreedy(shop, incumbent, stream, removals, temperature))


class IteratedGreedy:
    """One thread's search, from the incumbent. The temperature is in tenths of a lot's mean processing time."""

    def __init__(
        self,
        shop: BlockShop,
        incumbent: Incumbent[Permutation],
        stream: int,
        removals: int = 4,
        temperature: float = 0.4,
    ) -> None:
        SCOPE.require(shop.instance, "IteratedGreedy")
        self.shop, self.incumbent, lots = shop, incumbent, shop.lot_count
        self.sequence = empty_sequence(shop.instance, shop.blocks.steps)
        self.temperature = temperature * float(shop.blocks.loads.mean()) / 10
        self.walk = Walk(
            accepted=ints(lots),
            best=ints(lots),
            turns=as_ints(np.arange(lots)),
            removed=ints(min(removals, lots)),
            random=random_state(incumbent.run.budget.seed, stream),
            state=ints(len(STATE)),
        )
        self.walk.state[BEST_MAKESPAN] = HUGE
        self._adopt_incumbent()

    @property
    def iterations(self) -> int:
        return int(self.walk.state[ITERATIONS])

    def work(self, seconds: float, iterations: int | None = None) -> None:
        limit = HUGE if iterations is None else iterations
        if iterations is None:
            self._adopt_incumbent()
        for moves in self.incumbent.run.slices(seconds=seconds):
            _search(self.sequence, self.walk, self.temperature, moves, limit)
            if self.walk.state[BEST_MAKESPAN] < self.incumbent.best.ticks:
                self.incumbent.offer(self.shop.evaluate(self.walk.best))
            if self.iterations >= limit:
                return

    def _adopt_incumbent(self) -> None:
        """Go on from the incumbent, if somebody else has found a better one."""
        best, state = self.incumbent.best, self.walk.state
        if best.ticks < state[BEST_MAKESPAN]:
            assign(self.sequence, best.order)
            self.walk.accepted[:] = self.walk.best[:] = best.order
            state[MAKESPAN] = state[ACCEPTED_MAKESPAN] = state[BEST_MAKESPAN] = best.ticks
            state[FAILURES] = 0


@inline
def _insert_greedily(sequence: PartialSequence, lot: int, random: Ints) -> int:
    """Insert a lot at a best position, drawn among equals. Returns the makespan. O(nm)."""
    chosen = try_everywhere(sequence, lot)
    makespan, ties = int(sequence.makespans[chosen]), 1
    for position in range(chosen + 1, sequence.counts[PLACED] + 1):
        if sequence.makespans[position] == makespan:
            ties += 1
            if below(random, ties) == 0:
                chosen = position
    insert(sequence, chosen, lot)
    return makespan


@kernel
def _search(sequence: PartialSequence, walk: Walk, temperature: float, moves: int, iterations: int) -> None:
    """Make this many moves: each a step of the local search, or the start of an iteration. O(nm) for each lot moved.

    Between moves the sequence is whole, and MAKESPAN is its own. A descent ends once every lot has moved in vain.
    """
    state, lots = walk.state, len(sequence.order)
    for _ in range(moves):
        if state[ITERATIONS] >= iterations:
            return
        if state[FAILURES] < lots:
            # Local search
            state[TURN] = (state[TURN] + 1) % lots
            position = 0
            while sequence.order[position] != walk.turns[state[TURN]]:
                position += 1
            makespan = _insert_greedily(sequence, remove(sequence, position), walk.random)
            state[FAILURES] = 0 if makespan < state[MAKESPAN] else state[FAILURES] + 1
            state[MAKESPAN] = makespan
        else:
            # Acceptance
            state[ITERATIONS] += 1
            loss = state[MAKESPAN] - state[ACCEPTED_MAKESPAN]
            if loss <= 0 or uniform(walk.random) < math.exp(-loss / temperature):
                state[ACCEPTED_MAKESPAN] = state[MAKESPAN]
                for position in range(lots):
                    walk.accepted[position] = sequence.order[position]
            else:
                assign(sequence, walk.accepted)
            # Destruction and construction
            for index in range(len(walk.removed)):
                walk.removed[index] = remove(sequence, below(walk.random, lots - index))
            for lot in walk.removed:
                state[MAKESPAN] = _insert_greedily(sequence, lot, walk.random)
            shuffle(walk.random, walk.turns, lots)
            state[FAILURES] = 0
        if state[MAKESPAN] < state[BEST_MAKESPAN]:
            state[BEST_MAKESPAN] = state[MAKESPAN]
            for position in range(lots):
                walk.best[position] = sequence.order[position]
