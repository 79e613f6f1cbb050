"""Cuts that count the batches above a staircase in the plane of the two processing times.

A batch is at least as long as each of its jobs. So the jobs above a staircase are in batches above it, and those are at
least as many as the jobs' total size needs. Pricing stays a knapsack for each pair of times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lotbench.compiling.kernel import Floats, Floats2, Ints2, Ints3, as_ints, ints, kernel
from lotbench.shops.batch_flowshop.jobs import Array, Jobs

MOST_CELLS = 500_000  # pairs of ranks, times the coarse capacity
MOST_CAPACITY = 50
LEAST_VIOLATION = 0.1
PASSES, PER_PASS = 3, 3
DETERRENT = 0.05  # on each batch that a staircase of an earlier pass has above it, so that the next ones differ


class Staircase(NamedTuple):
    steps: bytes  # an array that never rises: for each first rank, the least second rank above the staircase
    least: int  # batches


def steps_of(cuts: Sequence[Staircase], jobs: Jobs) -> Array:
    """The steps of these staircases, by [cut, first rank]."""
    return np.frombuffer(b"".join(cut.steps for cut in cuts), dtype=np.int64).reshape(-1, len(jobs.levels[0]))


def are_above(steps: Array, ranks: Array) -> NDArray[np.bool_]:
    """Whether each batch is above each staircase, by [cut, batch], given the batches' ranks [batch, machine]."""
    return steps[:, ranks[:, 0]] <= ranks[:, 1]


def duals_by_ranks(steps: Array, duals: Floats, jobs: Jobs) -> Floats2:
    """[first rank, second rank]: the sum of the duals of the cuts that such a batch is above.

    Empty if there are none.
    """
    if not len(steps):
        return np.zeros((0, 0))
    height, width = len(jobs.levels[0]), len(jobs.levels[1]) + 1
    cells = steps + np.arange(height) * width
    return np.bincount(cells.ravel(), duals.repeat(height), height * width).reshape(height, width).cumsum(axis=1)


def can_separate(jobs: Jobs) -> bool:
    return len(jobs.levels[0]) * len(jobs.levels[1]) * min(jobs.capacity, MOST_CAPACITY) <= MOST_CELLS


class Separator:
    def __init__(self, jobs: Jobs) -> None:
        sizes, capacity = jobs.coarse_sizes(MOST_CAPACITY)
        self._jobs, self._capacity = jobs, max(1, capacity)
        self._loads = as_ints(self._from_each_step(jobs.ranks.T, sizes.astype(float)))
        self._rests, self._origins = self._loads % self._capacity, ints(*self._loads.shape, self._capacity)
        self._before, self._spare = np.zeros((2, *self._origins.shape[1:]))

    def violated(self, ranks: Array, shares: Floats) -> list[Staircase]:
        """The staircases that the LP's batches violate, since their spare room is less than rounding the load adds."""
        capacity, found, weights = self._capacity, dict[Staircase, None](), shares
        rounding, steps = -np.arange(capacity) % capacity / capacity, ints(capacity, len(self._loads))
        for _ in range(PASSES):
            lines = self._from_each_step(ranks, weights) - self._loads / capacity
            _least_spare(lines, self._rests, self._before, self._spare, self._origins, steps)
            lacking = rounding - self._spare.min(axis=0)
            chosen = steps[np.argsort(-lacking, kind="stable")[: min(PER_PASS, (lacking > LEAST_VIOLATION).sum())]]
            if not len(chosen):
                break
            least = -(-self._loads[np.arange(len(self._loads)), chosen].sum(axis=1) // capacity)
            found |= dict.fromkeys(map(Staircase, (own.tobytes() for own in chosen), least.tolist()))
            weights = weights + DETERRENT * shares * are_above(chosen, ranks).any(axis=0)
        return list(found)

    def _from_each_step(self, ranks: Array, amounts: Floats) -> Floats2:
        """[first rank, step]: the amounts of that first rank whose second is at least the step."""
        height, width = len(self._jobs.levels[0]), len(self._jobs.levels[1]) + 1
        table = np.bincount(ranks[:, 0] * width + ranks[:, 1], amounts, height * width).reshape(height, width)
        return np.ascontiguousarray(table[:, ::-1].cumsum(axis=1)[:, ::-1])


@kernel
def _least_spare(lines: Floats2, rests: Ints2, before: Floats2, spare: Floats2, origins: Ints3, steps: Ints2) -> None:
    """Fill `spare[k, r]`: the least sum of `lines` along a staircase that ends at step k, with `rests` that sum to r.

    `steps[r]` is the best such staircase, if there is any. Rests wrap around at the capacity. O(cells).
    """
    firsts, seconds, capacity = origins.shape
    spare[:] = np.inf
    spare[seconds - 1, 0] = 0
    for first in range(firsts):
        for second in range(seconds):
            for rest in range(capacity):
                before[second, rest] = spare[second, rest]
        for rest in range(capacity):
            least, origin = np.inf, seconds - 1
            for second in range(seconds - 1, -1, -1):
                if before[second, rest] < least:
                    least, origin = before[second, rest], second
                reached = rest + rests[first, second]
                reached -= capacity * (reached >= capacity)
                spare[second, reached], origins[first, second, reached] = least + lines[first, second], origin
    for total in range(capacity):
        second, rest = 0, total
        for other in range(seconds):
            second = other if spare[other, total] < spare[second, total] else second
        for first in range(firsts - 1, -1, -1):
            steps[total, first] = second
            second, rest = origins[first, second, rest], (rest - rests[first, second] + capacity) % capacity
