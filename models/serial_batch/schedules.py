"""A schedule is each batch's machine and end in stage 1, and each job's machine in stage 2, taken by release."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotbench.bounds.serial_batch.work import Work, dispatched, work_of
from lotbench.kernel import Ints, ints, kernel
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run


@dataclass(frozen=True)
class Schedule:
    first_machines: Ints
    ends: Ints
    second_machines: Ints
    job_ends: Ints
    ticks: int


@kernel
def _time_jobs(order: Ints, releases: Ints, times: Ints, machines: Ints, free: Ints, ends: Ints) -> None:
    for job in order:
        ends[job] = free[machines[job]] = max(free[machines[job]], releases[job]) + times[job]


def schedule(work: Work, first_machines: Ints, ends: Ints, second_machines: Ints) -> Schedule:
    releases, job_ends = ends[work.batch_of] - work.leads, ints(len(work.times))
    _time_jobs(
        np.argsort(releases, kind="stable"), releases, work.times, second_machines, ints(work.machines[1]), job_ends
    )
    return Schedule(first_machines.copy(), ends.copy(), second_machines.copy(), job_ends, int(job_ends.max()))


def machines_of(queues: Sequence[Sequence[int]]) -> Ints:
    machines = ints(sum(map(len, queues)))
    for machine, queue in enumerate(queues):
        machines[list(queue)] = machine
    return machines


def from_queues(work: Work, first: Sequence[Sequence[int]], second: Sequence[Sequence[int]]) -> Schedule:
    return schedule(work, machines_of(first), work.ends_of(first), machines_of(second))


def from_orders(work: Work, batches: Sequence[int], jobs: Sequence[int] | None = None) -> Schedule:
    """Dispatch the batches, and then the jobs, in these orders. By default jobs go by release."""
    first = dispatched(batches, work.lengths.tolist(), work.machines[0])
    releases = work.ends_of(first)[work.batch_of] - work.leads
    order = np.lexsort((-work.times, releases)).tolist() if jobs is None else jobs
    return from_queues(work, first, dispatched(order, work.times.tolist(), work.machines[1], releases.tolist()))


def solution_of(work: Work, chosen: Schedule) -> Solution:
    first, second = ([list[int]() for _ in range(count)] for count in work.machines)
    for batch in np.lexsort((-work.lengths, chosen.ends)).tolist():
        first[chosen.first_machines[batch]].append(batch)
    for job in np.argsort(chosen.ends[work.batch_of] - work.leads, kind="stable").tolist():
        second[chosen.second_machines[job]].append(job)
    return work.solution(first, second)


class Schedules:
    """The run's incumbent. The first one dispatches the batches by Johnson's rule on the stages' loads."""

    def __init__(self, instance: SerialBatchShop, run: Run, construct: bool = True) -> None:
        self.run, self.work = run, work_of(instance)
        self._best: Schedule | None = None
        self._lock = threading.Lock()
        work = self.work
        if run.start is not None:
            self.offer(from_queues(work, *work.queues_of(run.start)))
        if construct:
            first, second = (
                work.lengths / work.machines[0],
                np.add.reduceat(work.times, work.firsts[:-1]) / work.machines[1],
            )
            self.offer(
                from_orders(work, np.lexsort((np.where(first < second, first, -second), first >= second)).tolist())
            )

    @property
    def best(self) -> Schedule:
        assert self._best is not None
        return self._best

    def offer(self, offered: Schedule, sideways: bool = False) -> None:
        """`sideways` lets an equally good schedule take the incumbent's place."""
        with self._lock:
            if self._best is None or offered.ticks < self._best.ticks + sideways:
                self._best = offered
                self.run.offer(lambda: solution_of(self.work, offered), self.work.grid.objective(offered.ticks))

    def proven(self) -> int:
        ticks = self.work.grid.ticks(self.run.bound)
        if ticks >= self.best.ticks:
            self.run.stop("finished")  # on a coarse grid, this is all that can be proven
        return ticks
