"""Batches and jobs as whole ticks. A group is the jobs that are released together: a batch, or one job."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Grid, exact
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop

Array = NDArray[np.int64]
MOST_DIVISORS = 16


@dataclass(frozen=True)
class Work:
    names: list[str]
    machines: tuple[int, int]  # no more than can be used
    lengths: Array  # [batch]: its time in stage 1
    firsts: Array  # [batch]: its first job; then the number of jobs
    batch_of: Array  # [job]
    times: Array  # [job]: in stage 2
    leads: Array  # [job]: by how much it is released before its batch ends
    group_firsts: Array
    divisors: Array
    quotas: Array  # [group, divisor]: how often the divisor fits into its jobs' times, added up
    grid: Grid
    given_machines: Sequence[int]

    def span(self, quotas: Array) -> Array:
        """A lower bound on stage 2's time for jobs with these quotas: a divisor fits only so often into a machine."""
        return (-(-quotas // self.machines[1]) * self.divisors).max(axis=-1)

    def tails(self) -> Array:
        """[batch]: the least time from its end in stage 1 to the end of its jobs."""
        group_batch, tails = self.batch_of[self.group_firsts[:-1]], np.zeros_like(self.lengths)
        later = np.r_[self.quotas[::-1].cumsum(axis=0)[::-1], 0 * self.quotas[:1]]
        within = later[:-1] - later[np.searchsorted(group_batch, group_batch, side="right")]
        np.maximum.at(tails, group_batch, self.span(within) - self.leads[self.group_firsts[:-1]])
        np.maximum.at(tails, self.batch_of, self.times - self.leads)
        return tails

    def solution(self, first_stage: Sequence[Sequence[int]], second_stage: Sequence[Sequence[int]]) -> Solution:
        """From each machine's batches, and each machine's jobs."""
        batch_of, firsts = self.batch_of.tolist(), self.firsts.tolist()
        stages: list[list[list[object]]] = [
            [[self.names[batch] for batch in queue] for queue in first_stage],
            [[[self.names[batch_of[job]], job - firsts[batch_of[job]] + 1] for job in queue] for queue in second_stage],
        ]
        padded = [
            queues + [[] for _ in range(count - len(queues))]
            for queues, count in zip(stages, self.given_machines, strict=True)
        ]
        return {"stage1": padded[0], "stage2": padded[1]}

    def queues_of(self, solution: Solution) -> tuple[list[list[int]], list[list[int]]]:
        index = {name: batch for batch, name in enumerate(self.names)}
        first = [[index[name] for name in queue] for queue in solution["stage1"] if queue]
        return first, [
            [int(self.firsts[index[name]]) + number - 1 for name, number in queue]
            for queue in solution["stage2"]
            if queue
        ]

    def ends_of(self, first_stage: Sequence[Sequence[int]]) -> Array:
        ends = np.zeros_like(self.lengths)
        for queue in first_stage:
            ends[list(queue)] = self.lengths[list(queue)].cumsum()
        return ends


def dispatched(
    order: Sequence[int], durations: Sequence[int], machines: int, releases: Sequence[int] | None = None
) -> list[list[int]]:
    """Each goes to the machine that is free first. In order of start, that rebuilds any schedule, or a better one."""
    free, queues = [(0, machine) for machine in range(machines)], [list[int]() for _ in range(machines)]
    for each in order:
        clock, machine = free[0]
        queues[machine].append(each)
        heapq.heapreplace(free, (max(clock, releases[each] if releases else 0) + durations[each], machine))
    return queues


@per_instance
def work_of(instance: SerialBatchShop) -> Work:
    jobs = [job for batch in instance.batches for job in batch.job_times]
    values = {time: exact(time) for job in set(jobs) for time in job}
    grid = Grid.fitting(instance.objective_step(), sum(values[time] for job in jobs for time in job))
    ticks = {time: grid.ticks(value) for time, value in values.items()}
    first, times = np.array([[ticks[time] for time in job] for job in jobs], dtype=np.int64).T.copy()
    firsts = np.cumsum([0] + [len(batch.job_times) for batch in instance.batches])
    batch_of, done = np.arange(len(instance.batches)).repeat(np.diff(firsts)), first.cumsum()
    by_job = instance.release == "job"
    group_firsts = np.arange(len(jobs) + 1) if by_job else firsts
    distinct = np.arange(2, times.max() + 1) if times.max() <= MOST_DIVISORS else np.unique(times[times > 1])
    divisors = np.r_[1, distinct[::-1][:: 1 + (len(distinct) - 1) // (MOST_DIVISORS - 1) or 1]].astype(np.int64)
    return Work(
        names=[batch.name for batch in instance.batches],
        machines=(min(instance.machines[0], len(instance.batches)), min(instance.machines[1], len(jobs))),
        lengths=np.add.reduceat(first, firsts[:-1]),
        firsts=firsts,
        batch_of=batch_of,
        times=times,
        leads=(done[firsts[1:] - 1][batch_of] - done) * by_job,
        group_firsts=group_firsts,
        divisors=divisors,
        quotas=np.add.reduceat(times[:, None] // divisors, group_firsts[:-1]),
        grid=grid,
        given_machines=instance.machines,
    )
