"""Iterated greedy, after Ruiz and Stützle: remove a few lots, put them back greedily, descend, accept or not."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from lotbench.heuristics.flowshop_streaming import neh
from lotbench.heuristics.flowshop_streaming.insertion import Line, assign, empty_line, insert, remove, try_everywhere
from lotbench.kernel import HUGE, Ints, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.timing import Sequences
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.random_numbers import below, random_state, shuffle, uniform
from lotbench.run import Run

LENGTH, ACCEPTED, BEST, FAILURES, TURN, ITERATIONS = range(6)  # of Walk.state


class Walk(NamedTuple):
    accepted: Ints
    best: Ints
    turns: Ints  # the lots, in the order that the descent tries them
    removed: Ints
    random: Ints
    state: Ints


def solve(instance: FlowShop, run: Run, removals: int, temperature: float) -> None:
    sequences = Sequences(instance, run)
    neh.construct(sequences)
    run.details["start_objective"] = float(run.objective or 0)
    searches = [Greedy(sequences, stream, removals, temperature) for stream in range(run.budget.threads)]
    run.in_parallel(*(partial(search.walk_on, math.inf, run.budget.iterations) for search in searches))
    run.count_iterations(max(search.walk.state[ITERATIONS] for search in searches))


class Greedy:
    """One thread's search, from the incumbent."""

    def __init__(self, sequences: Sequences, stream: int, removals: int = 4, temperature: float = 0.4) -> None:
        lots = len(sequences.blocks.loads)
        self.sequences, self.line = sequences, empty_line(sequences.blocks)
        self.temperature = temperature * float(sequences.blocks.loads.mean()) / 10
        random = random_state(sequences.run.budget.seed, stream)
        self.walk = Walk(ints(lots), ints(lots), as_ints(np.arange(lots)), ints(min(removals, lots)), random, ints(6))
        self.walk.state[BEST] = HUGE
        self.adopt_incumbent()

    def adopt_incumbent(self) -> None:
        """Go on from the incumbent, if somebody else has found a better one."""
        length, order = self.sequences.incumbent()
        if length < self.walk.state[BEST]:
            assign(self.line, order)
            self.walk.accepted[:] = self.walk.best[:] = order
            self.walk.state[[LENGTH, ACCEPTED, BEST, FAILURES]] = length, length, length, 0

    def walk_on(self, seconds: float, iterations: int | None = None) -> None:
        limit = HUGE if iterations is None else iterations
        if iterations is None:
            self.adopt_incumbent()
        for moves in self.sequences.run.slices(seconds=seconds):
            _search(self.line, self.walk, self.temperature, moves, limit)
            if self.walk.state[BEST] < self.sequences.incumbent()[0]:
                self.sequences.offer(self.walk.best)
            if self.walk.state[ITERATIONS] >= limit:
                return


@inline
def _place(line: Line, lot: int, random: Ints) -> int:
    """Insert a lot at a best position, drawn among equals. Returns the makespan."""
    chosen = try_everywhere(line, lot)
    length, ties = int(line.lengths[chosen]), 1
    for position in range(chosen + 1, line.counts[0] + 1):
        if line.lengths[position] == length:
            ties += 1
            if below(random, ties) == 0:
                chosen = position
    insert(line, chosen, lot)
    return length


@kernel
def _search(line: Line, walk: Walk, temperature: float, moves: int, iterations: int) -> None:
    """Make this many moves. The descent ends once every lot has been moved in vain."""
    state, lots = walk.state, len(line.order)
    for _ in range(moves):
        if state[ITERATIONS] >= iterations:
            return
        if state[FAILURES] < lots:
            state[TURN] = (state[TURN] + 1) % lots
            position = 0
            while line.order[position] != walk.turns[state[TURN]]:
                position += 1
            length = _place(line, remove(line, position), walk.random)
            state[FAILURES] = 0 if length < state[LENGTH] else state[FAILURES] + 1
            state[LENGTH] = length
        else:
            state[ITERATIONS] += 1
            loss = state[LENGTH] - state[ACCEPTED]
            if loss <= 0 or uniform(walk.random) < math.exp(-loss / temperature):
                state[ACCEPTED] = state[LENGTH]
                for position in range(lots):
                    walk.accepted[position] = line.order[position]
            else:
                assign(line, walk.accepted)
            for index in range(len(walk.removed)):
                walk.removed[index] = remove(line, below(walk.random, lots - index))
            for lot in walk.removed:
                state[LENGTH] = _place(line, lot, walk.random)
            shuffle(walk.random, walk.turns, lots)
            state[FAILURES] = 0
        if state[LENGTH] < state[BEST]:
            state[BEST] = state[LENGTH]
            for position in range(lots):
                walk.best[position] = line.order[position]
