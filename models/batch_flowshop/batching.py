"""Batches that can be changed and timed in nearly constant time.

Johnson's order gives the makespan without being formed. With a and b a batch's two times, the second machine
ends at  sum(b) + max over t of (t - sum of (b - a) over the batches with a < min(t, b)),  t ranging over the
jobs' first times; the first machine has the mirrored term; and the makespan is the larger of the two.
"""

import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.batch_flowshop.jobs import Batches, Jobs, jobs_of
from lotbench.kernel import HUGE, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run

NONE = -1


class Batching(NamedTuple):
    """There are as many batches as jobs, most of them empty."""

    capacity: int
    sizes: Ints
    ranks: Ints2  # [machine, job]
    levels: Ints2  # [machine, rank]
    level_counts: Ints
    batch_of: Ints
    first: Ints  # [batch]: its jobs, as a list in rising order
    following: Ints  # [job]
    loads: Ints
    peaks: Ints2  # [batch, machine]: the rank of its time; NONE if empty
    gains: Ints2  # [machine, rank]: by how much the batches of that time last longer on the other machine
    work: Ints  # [machine]


def batching(jobs: Jobs, batch_of: Ints) -> Batching:
    count, widest = len(jobs.names), max(map(len, jobs.levels))
    levels = as_ints([np.pad(row, (0, widest - len(row))) for row in jobs.levels])
    given = (jobs.capacity, jobs.safe_sizes, jobs.ranks, levels, as_ints([len(row) for row in jobs.levels]))
    state = Batching(
        *given, ints(count), ints(count), ints(count), ints(count), ints(count, 2), ints(2, widest), ints(2)
    )
    assign(state, batch_of)
    return state


@inline
def book(state: Batching, first_rank: int, second_rank: int, sign: int) -> None:
    """Count a batch of these times in, or out."""
    if first_rank != NONE:
        a, b = state.levels[0, first_rank], state.levels[1, second_rank]
        state.work[0] += sign * a
        state.work[1] += sign * b
        state.gains[0, first_rank] += sign * max(b - a, 0)
        state.gains[1, second_rank] += sign * max(a - b, 0)


@inline
def wait(state: Batching, machine: int) -> int:
    """The time that the other machine does not work. The scan ends once no later level can exceed it."""
    longest = gained = 0
    highest = state.levels[machine, state.level_counts[machine] - 1]
    for rank in range(state.level_counts[machine]):
        longest = max(longest, state.levels[machine, rank] - gained)
        gained += state.gains[machine, rank]
        if highest - gained <= longest:
            break
    return longest


@inline
def makespan(state: Batching) -> int:
    return max(state.work[1] + wait(state, 0), state.work[0] + wait(state, 1))


@inline
def peaks_with(state: Batching, batch: int, out: int, also_out: int, added: int, also_added: int) -> tuple[int, int]:
    """A batch's peaks if up to two jobs left and up to two came."""
    first = second = NONE
    job = state.first[batch]
    while job != NONE:
        if job != out and job != also_out:
            first, second = max(first, state.ranks[0, job]), max(second, state.ranks[1, job])
        job = state.following[job]
    for job in (added, also_added):
        if job != NONE:
            first, second = max(first, state.ranks[0, job]), max(second, state.ranks[1, job])
    return first, second


@inline
def _link(state: Batching, job: int, batch: int) -> None:
    before, after = NONE, state.first[batch]
    while after != NONE and after < job:
        before, after = after, state.following[after]
    state.following[job], state.batch_of[job] = after, batch
    state.loads[batch] += state.sizes[job]
    if before == NONE:
        state.first[batch] = job
    else:
        state.following[before] = job


@inline
def _retime(state: Batching, batch: int) -> None:
    book(state, state.peaks[batch, 0], state.peaks[batch, 1], -1)
    state.peaks[batch, 0], state.peaks[batch, 1] = peaks_with(state, batch, NONE, NONE, NONE, NONE)
    book(state, state.peaks[batch, 0], state.peaks[batch, 1], 1)


@kernel
def move(state: Batching, job: int, batch: int) -> None:
    """Capacity is the caller's concern. NONE for the job does nothing."""
    if job == NONE:
        return
    source = state.batch_of[job]
    if state.first[source] == job:
        state.first[source] = state.following[job]
    else:
        before = state.first[source]
        while state.following[before] != job:
            before = state.following[before]
        state.following[before] = state.following[job]
    state.loads[source] -= state.sizes[job]
    _link(state, job, batch)
    _retime(state, source)
    _retime(state, batch)


@kernel
def assign(state: Batching, batch_of: Ints) -> None:
    for batch in range(len(batch_of)):
        state.first[batch], state.loads[batch], state.peaks[batch, 0] = NONE, 0, NONE
    for machine in range(2):
        state.work[machine] = 0
        for rank in range(state.gains.shape[1]):
            state.gains[machine, rank] = 0
    for job in range(len(batch_of) - 1, -1, -1):
        _link(state, job, batch_of[job])
    for batch in range(len(batch_of)):
        _retime(state, batch)


@kernel
def makespan_if_swapped(state: Batching, job: int, batch: int, other: int) -> int:
    """The makespan if a job went to this batch and `other`, or NONE, came back; HUGE if they do not fit."""
    source = state.batch_of[job]
    shift = state.sizes[job] - (0 if other == NONE else state.sizes[other])
    if state.loads[batch] + shift > state.capacity or state.loads[source] - shift > state.capacity:
        return HUGE
    left, joined = peaks_with(state, source, job, NONE, other, NONE), peaks_with(state, batch, other, NONE, job, NONE)
    length = 0
    for sign in (1, -1):
        book(state, state.peaks[source, 0], state.peaks[source, 1], -sign)
        book(state, state.peaks[batch, 0], state.peaks[batch, 1], -sign)
        book(state, left[0], left[1], sign)
        book(state, joined[0], joined[1], sign)
        if sign == 1:
            length = makespan(state)
    return length


def as_batches(batch_of: Ints) -> Batches:
    batches: dict[int, list[int]] = {}
    for job, batch in enumerate(batch_of.tolist()):
        batches.setdefault(batch, []).append(job)
    return list(batches.values())


class Partitions:
    """The run's incumbent as a batch for each job and a makespan in ticks. At first each job is alone."""

    def __init__(self, instance: BatchFlowShop, run: Run) -> None:
        self.run, self.jobs = run, jobs_of(instance)
        self.best = (HUGE, as_ints(np.arange(len(instance.jobs))))
        self._lock = threading.Lock()
        self.offer(self.best[1])
        if run.start is not None:
            self.offer_batches(self.jobs.batches_of(run.start))

    def offer(self, batch_of: Ints) -> None:
        ticks = makespan(batching(self.jobs, batch_of))
        with self._lock:
            if ticks < self.best[0]:
                self.best = (ticks, batch_of.copy())
                self.run.offer(partial(self.jobs.solution, as_batches(batch_of)), self.jobs.grid.objective(ticks))

    def offer_batches(self, batches: Batches) -> None:
        """From a solver, whose tolerance may have overfilled one. A job listed twice stays in its last batch."""
        batch_of = np.full(len(self.jobs.names), NONE)
        for number, batch in enumerate(batches):
            batch_of[batch] = number
        if batch_of.min() != NONE and self.jobs.fit(as_batches(batch_of)):
            self.offer(as_ints(np.unique(batch_of, return_inverse=True)[1]))

    def prove(self, ticks: int, source: str, basis: Basis) -> None:
        """A bound on the solutions below the incumbent."""
        self.run.prove(self.jobs.grid.value(min(ticks, self.best[0])), source, basis)
        if ticks >= self.best[0]:
            self.run.stop("finished")
