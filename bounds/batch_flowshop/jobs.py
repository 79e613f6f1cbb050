"""The jobs as whole ticks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Grid, common_unit, exact
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop

Array = NDArray[np.int64]
Batches = list[list[int]]
Column = tuple[int, int, tuple[int, ...]]  # a batch: the ranks of its two times, and its jobs


@dataclass(frozen=True)
class Jobs:
    """`sizes` are rounded down, for bounds, and `safe_sizes` up, for solutions. They differ only past 17 digits."""

    names: list[str]
    capacity: int
    sizes: Array
    safe_sizes: Array
    times: Array  # [machine, job]
    levels: tuple[Array, Array]  # each machine's distinct times, rising
    ranks: Array  # [machine, job]: the time's place in `levels`
    grid: Grid

    def coarse_sizes(self, most_capacity: int) -> tuple[Array, int]:
        """Sizes and a capacity no larger than this, under which every feasible batch stays feasible."""
        capacity = min(self.capacity, most_capacity)
        return (self.sizes.astype(object) * capacity // self.capacity).astype(np.int64), capacity

    def fit(self, batches: Batches) -> bool:
        sizes = self.safe_sizes.tolist()
        return all(sum(sizes[job] for job in batch) <= self.capacity for batch in batches)

    def first_fit(self, order: Array) -> Batches:
        """Each job in turn joins the first batch with room, among the last 500 that were opened."""
        room, batches = np.zeros(len(order), dtype=np.int64), list[list[int]]()
        for job, size in zip(order.tolist(), self.safe_sizes[order].tolist(), strict=True):
            oldest, room[len(batches)] = max(0, len(batches) - 500), self.capacity
            batch = oldest + int((room[oldest : len(batches) + 1] >= size).argmax())
            batches += [[]] * (batch == len(batches))
            batches[batch].append(job)
            room[batch] -= size
        return batches

    def first_fit_by_time(self) -> Batches:
        """First fit along strips of similar first times, so that a batch's jobs are alike on both machines."""
        strips = max(1, round(math.sqrt(float(self.sizes.sum(dtype=float)) / self.capacity) / 2))
        strip = self.ranks[0] * strips // len(self.levels[0])
        return self.first_fit(np.lexsort((-self.ranks[1], -strip)))

    def columns_of(self, batches: Iterable[Sequence[int]]) -> list[Column]:
        first, second = self.ranks.tolist()
        return [(max(first[j] for j in jobs), max(second[j] for j in jobs), tuple(sorted(jobs))) for jobs in batches]

    def in_johnson_order(self, batches: Iterable[Sequence[int]]) -> Batches:
        first, second = self.times.tolist()

        def key(batch: list[int]) -> tuple[int, int]:
            a, b = max(first[job] for job in batch), max(second[job] for job in batch)
            return (0, a) if a <= b else (1, -b)

        return sorted((sorted(batch) for batch in batches if len(batch)), key=key)

    def solution(self, batches: Iterable[Sequence[int]]) -> Solution:
        return {"batches": [[self.names[job] for job in batch] for batch in self.in_johnson_order(batches)]}

    def batches_of(self, solution: Solution) -> Batches:
        position = {name: job for job, name in enumerate(self.names)}
        return [[position[name] for name in batch] for batch in solution["batches"] if batch]


@per_instance
def jobs_of(instance: BatchFlowShop) -> Jobs:
    sizes, times = [exact(job.size) for job in instance.jobs], [[exact(t) for t in job.times] for job in instance.jobs]
    room = Grid.fitting(common_unit([exact(instance.capacity), *sizes]), exact(instance.capacity), 2**60)
    grid = Grid.fitting(instance.objective_step(), sum(map(sum, times)))
    ticks = np.array([[grid.ticks(pair[machine]) for pair in times] for machine in (0, 1)], dtype=np.int64)
    (first, first_ranks), (second, second_ranks) = (np.unique(row, return_inverse=True) for row in ticks)
    capacity = room.ticks(exact(instance.capacity))
    floors = np.array([room.ticks(size) for size in sizes], dtype=np.int64)
    return Jobs(
        names=[job.name for job in instance.jobs],
        capacity=capacity,
        sizes=floors,
        safe_sizes=floors
        if room.lossless
        else np.array([min(capacity, math.ceil(size / room.unit)) for size in sizes], np.int64),
        times=ticks,
        levels=(first, second),
        ranks=np.array([first_ranks, second_ranks], dtype=np.int64),
        grid=grid,
    )
