"""Simulated annealing on exchanges of up to two jobs between batches of similar jobs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lotbench.bounds.batch_flowshop.jobs import Jobs
from lotbench.kernel import HUGE, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.models.batch_flowshop.batching import (
    NONE,
    Batching,
    Partitions,
    as_batches,
    assign,
    batching,
    book,
    move,
    peaks_with,
    wait,
)
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.random_numbers import below, random_state, uniform
from lotbench.run import Run

NEIGHBOURS = 24
HOT, COLD = 1.3, 0.06  # in mean times over the square root of the number of jobs
SOFTNESS = 10  # in temperatures
FIRST_SWEEPS = 200
BEST, DONE, LENGTH = range(3)  # of Chain.state


class Chain(NamedTuple):
    neighbours: Ints2
    best: Ints
    random: Ints
    state: Ints  # the best makespan of this cooling, its moves so far and in all


def solve(instance: BatchFlowShop, run: Run) -> None:
    """An iteration is as many moves as there are jobs."""
    partitions, sweeps = Partitions(instance, run), run.budget.iterations
    moves = None if sweeps is None else sweeps * len(instance.jobs)
    searches = [Annealer(partitions, stream, moves) for stream in range(run.budget.threads)]
    run.in_parallel(*(partial(search.cool, math.inf, moves) for search in searches))
    run.count_iterations(searches[0].moves // len(instance.jobs))


def neighbours_of(jobs: Jobs) -> Ints2:
    """For each job, those with the nearest times."""
    points = jobs.times.T + np.random.default_rng(0).random(jobs.times.T.shape) / 2  # parts equal jobs
    return as_ints(KDTree(points).query(points, k=range(1, min(NEIGHBOURS, len(points)) + 1))[1])


class Annealer:
    """Coolings of doubling length. The batches that each one ends with are kept in `seen`."""

    def __init__(self, partitions: Partitions, stream: int, first_length: int | None = None) -> None:
        jobs, count = partitions.jobs, len(partitions.jobs.names)
        self.partitions, self.state = partitions, batching(jobs, partitions.best[1])
        self.scale = max(float(jobs.times.mean()), 1) / math.sqrt(count)
        random = random_state(partitions.run.budget.seed, stream)
        length = min(first_length or FIRST_SWEEPS * count, HUGE)
        self.chain = Chain(neighbours_of(jobs), ints(count), random, as_ints([HUGE, 0, length]))
        self.seen: set[tuple[int, ...]] = set()
        self.moves = 0

    def cool(self, seconds: float, moves: int | None = None) -> None:
        run, state = self.partitions.run, self.chain.state
        for amount in run.slices(moves, seconds):
            self.moves += amount
            while amount > 0:
                amount -= _anneal(self.state, self.chain, self.scale, amount)
                if state[BEST] < self.partitions.best[0]:
                    self.partitions.offer(self.chain.best)
                if state[DONE] == state[LENGTH]:
                    self._reheat(is_timed=moves is None)

    def _reheat(self, is_timed: bool) -> None:
        run, state = self.partitions.run, self.chain.state
        self.seen.update(map(tuple, as_batches(self.chain.best)))
        length = 2.0 * state[LENGTH]
        if is_timed:  # the last cooling must end in time
            affordable = 0.9 * run.remaining() * self.moves / run.elapsed()
            length = max(FIRST_SWEEPS * len(self.chain.best), affordable if affordable < 2 * length else length)
        state[:] = HUGE, 0, int(length)
        assign(self.state, self.partitions.best[1])


@inline
def _energy(first: int, second: int, softness: float) -> float:
    """A smooth maximum of the two machines' ends, so that the one with time to spare still counts a little."""
    return (first + second) / 2 + math.sqrt(((first - second) / 2) ** 2 + softness**2)


@inline
def _mate(state: Batching, job: int, random: Ints) -> int:
    """Another job of the same batch, or NONE."""
    chosen, seen, other = NONE, 0, state.first[state.batch_of[job]]
    draw = below(random, 2520)  # divisible by all small counts
    while other != NONE:
        seen += other != job
        other = state.following[other]
    other, skip = state.first[state.batch_of[job]], draw % max(seen, 1)
    while other != NONE and chosen == NONE:
        if other != job:
            chosen = other if skip == 0 else NONE
            skip -= 1
        other = state.following[other]
    return chosen


@inline
def _size(state: Batching, job: int) -> int:
    return 0 if job == NONE else int(state.sizes[job])


@kernel
def _anneal(state: Batching, chain: Chain, scale: float, moves: int) -> int:
    """Try up to this many moves, but not past the cooling's end. Returns how many."""
    random, count, done = chain.random, len(state.sizes), chain.state[DONE]
    moves = min(moves, chain.state[LENGTH] - done)
    temperature = 0.0
    waits = (wait(state, 1), wait(state, 0))
    for step in range(done, done + moves):
        if step == done or step % 64 == 0:
            temperature = scale * HOT * (COLD / HOT) ** ((step - step % 64) / chain.state[LENGTH])
        job, kind = below(random, count), below(random, 64)
        near = (
            below(random, count) if kind % 8 == 0 else chain.neighbours[job, below(random, chain.neighbours.shape[1])]
        )
        source, target = state.batch_of[job], near if kind == 0 or kind == 8 else state.batch_of[near]
        if source == target or (kind in (0, 8) and state.first[target] != NONE):
            continue
        partner = _mate(state, job, random) if kind >= 52 else NONE
        back = also_back = NONE
        shift = state.sizes[job] + _size(state, partner)
        if state.first[target] != NONE and (kind % 4 == 1 or state.loads[target] + shift > state.capacity):
            back = near
            shift -= state.sizes[near]
            if state.loads[target] + shift > state.capacity:
                also_back = _mate(state, near, random)
                shift -= _size(state, also_back)
            elif state.loads[source] - shift > state.capacity and partner == NONE:
                partner = _mate(state, job, random)
                shift += _size(state, partner)
        if state.loads[target] + shift > state.capacity or state.loads[source] - shift > state.capacity:
            continue
        left = peaks_with(state, source, job, partner, back, also_back)
        joined = peaks_with(state, target, back, also_back, job, partner)
        softness = SOFTNESS * temperature
        allowed = _energy(state.work[0] + waits[0], state.work[1] + waits[1], softness)
        allowed -= temperature * math.log(1 - uniform(random))
        accepted = False
        for sign in (1, -1):
            book(state, state.peaks[source, 0], state.peaks[source, 1], -sign)
            book(state, state.peaks[target, 0], state.peaks[target, 1], -sign)
            book(state, left[0], left[1], sign)
            book(state, joined[0], joined[1], sign)
            if (
                sign == 1
                and _energy(state.work[0] + state.levels[1, 0], state.work[1] + state.levels[0, 0], softness) <= allowed
            ):
                new_waits = (wait(state, 1), wait(state, 0))
                accepted = _energy(state.work[0] + new_waits[0], state.work[1] + new_waits[1], softness) <= allowed
                waits = new_waits if accepted else waits
        if accepted:
            move(state, job, target)
            move(state, partner, target)
            move(state, back, source)
            move(state, also_back, source)
        length = max(state.work[0] + waits[0], state.work[1] + waits[1])
        if length < chain.state[BEST]:
            chain.state[BEST] = length
            for each in range(count):
                chain.best[each] = state.batch_of[each]
    chain.state[DONE] += moves
    return moves
