"""Iterated greedy under every option: remove a few lots, put them back greedily, descend, accept or not."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.heuristics.flowshop_streaming.options import neh
from lotbench.heuristics.flowshop_streaming.options.insertion import (
    PartialSequence,
    assign,
    empty_sequence,
    insert_greedily,
    remove,
)
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.incumbent import Incumbent
from lotbench.kernel import HUGE, Ints, as_ints, ints, kernel
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.random_numbers import below, random_state, shuffle, uniform
from lotbench.run import Run
from lotbench.shops.flowshop_streaming.option_evaluator import Line, OptionShop
from lotbench.shops.flowshop_streaming.permutation import Permutation

REMOVALS, TEMPERATURE, TEMPERATURE_FOR_SUMS = 6, 1.0, 10.0
STATE = COST, ACCEPTED_COST, BEST_COST, FAILURES, TURN, ITERATIONS = range(6)


class Walk(NamedTuple):
    accepted: Ints  # the order that a rejected iteration goes back to
    best: Ints
    turns: Ints  # the lots, in the order that the descent tries them
    removed: Ints
    places: Ints  # where they were
    random: Ints
    state: Ints


def solve(instance: FlowShop, run: Run, removals: int | None, temperature: float | None) -> None:
    shop = OptionShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(neh.construct(shop, run))
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, lambda stream: IteratedGreedy(shop, incumbent, stream, removals, temperature))


class IteratedGreedy:
    """One thread's search, from the incumbent. The temperature is in tenths of a lot's mean time on a machine."""

    def __init__(
        self,
        shop: OptionShop,
        incumbent: Incumbent[Permutation],
        stream: int,
        removals: int | None = None,
        temperature: float | None = None,
    ) -> None:
        self.shop, self.incumbent, lots, line = shop, incumbent, shop.lot_count, shop.line
        self.sequence = empty_sequence(shop)
        removals = removals or REMOVALS
        temperature = (TEMPERATURE_FOR_SUMS if line.is_sum else TEMPERATURE) if temperature is None else temperature
        self.temperature = temperature * float(shop.arrays.loads.mean() * line.weights.mean()) / 10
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

    @property
    def iterations(self) -> int:
        return int(self.walk.state[ITERATIONS])

    def work(self, seconds: float, iterations: int | None = None) -> None:
        limit = HUGE if iterations is None else iterations
        if iterations is None:
            self._adopt_incumbent()
        for moves in self.incumbent.run.slices(seconds=seconds):
            _search(self.shop.line, self.sequence, self.walk, self.temperature, moves, limit)
            if self.walk.state[BEST_COST] < self.incumbent.best.ticks:
                self.incumbent.offer(self.shop.evaluate(self.walk.best))
            if self.iterations >= limit:
                return

    def _adopt_incumbent(self) -> None:
        """Go on from the incumbent, if somebody else has found a better one."""
        best, state = self.incumbent.best, self.walk.state
        if best.ticks < state[BEST_COST]:
            assign(self.sequence, best.order)
            self.walk.accepted[:] = self.walk.best[:] = best.order
            state[COST] = state[ACCEPTED_COST] = state[BEST_COST] = best.ticks
            state[FAILURES] = 0


@kernel
def _search(line: Line, sequence: PartialSequence, walk: Walk, temperature: float, moves: int, iterations: int) -> None:
    """Make this many moves: each a step of the local search, or the start of an iteration.

    Between moves the sequence is whole, and COST is its own. A descent ends once every lot has moved in vain.
    """
    state, lots = walk.state, len(sequence.order)
    for _ in range(moves):
        if state[ITERATIONS] >= iterations:
            return
        if state[FAILURES] < lots:
            state[TURN] = (state[TURN] + 1) % lots
            position = 0
            while sequence.order[position] != walk.turns[state[TURN]]:
                position += 1
            cost = insert_greedily(line, sequence, remove(sequence, position), position, walk.random)
            state[FAILURES] = 0 if cost < state[COST] else state[FAILURES] + 1
            state[COST] = cost
        else:
            state[ITERATIONS] += 1
            loss = state[COST] - state[ACCEPTED_COST]
            if loss <= 0 or uniform(walk.random) < math.exp(-loss / temperature):
                state[ACCEPTED_COST] = state[COST]
                for position in range(lots):
                    walk.accepted[position] = sequence.order[position]
            else:
                assign(sequence, walk.accepted)
            for index in range(len(walk.removed)):
                walk.places[index] = below(walk.random, lots - index)
                walk.removed[index] = remove(sequence, walk.places[index])
            for index in range(len(walk.removed)):
                near = min(walk.places[index], lots - len(walk.removed) + index)
                state[COST] = insert_greedily(line, sequence, walk.removed[index], near, walk.random)
            shuffle(walk.random, walk.turns, lots)
            state[FAILURES] = 0
        if state[COST] < state[BEST_COST]:
            state[BEST_COST] = state[COST]
            for position in range(lots):
                walk.best[position] = sequence.order[position]
