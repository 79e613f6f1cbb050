"""Times solutions. The decisions are stage 1's queues and each job's machine in stage 2, which takes jobs by release.

In the kernels, `free` holds the time at which each machine of a stage has done all that it was given.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints, inline, inline_kernel, ints, kernel
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import arrays_of

# On one machine, the order of release is the best for the makespan.
SCOPE = handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)

Queues = Sequence[Sequence[int]]  # [machine]: its batches or jobs, in order


@inline
def clear(values: Ints) -> None:
    for index in range(len(values)):
        values[index] = 0


@inline
def first_free(free: Ints) -> int:
    """The machine that is free first; on a tie, the lowest. O(machines)."""
    machine, earliest = 0, free[0]
    for other in range(1, len(free)):
        machine, earliest = other if free[other] < earliest else machine, min(earliest, free[other])
    return machine


@inline
def append_batch(free: Ints, machine: int, processing_time: int) -> int:
    """Put a batch last on a machine of stage 1, which never waits. Returns its end."""
    free[machine] += processing_time
    return free[machine]


@inline
def append_job(free: Ints, machine: int, release: int, processing_time: int) -> int:
    """Put a job last on a machine of stage 2. Returns its end."""
    free[machine] = max(free[machine], release) + processing_time
    return free[machine]


@inline
def prepend_job(load: int, end: int, release: int, processing_time: int) -> tuple[int, int]:
    """Put a job first on a machine of stage 2, which has this load and this end. Returns the new ones.

    A machine ends at the largest of its jobs' releases plus the load from that job on.
    """
    load += processing_time
    return load, max(end, release + load)


@inline_kernel
def time_stage1(order: Ints, machines: Ints, processing_times: Ints, free: Ints, ends: Ints) -> None:
    """Fill in the batches' ends, where each machine takes its own in this order. O(batches)."""
    clear(free)
    for batch in order:
        ends[batch] = append_batch(free, machines[batch], processing_times[batch])


@kernel
def time_stage2(order: Ints, machines: Ints, releases: Ints, processing_times: Ints, free: Ints, ends: Ints) -> None:
    """Fill in the jobs' ends, where each machine takes its own in this order. O(jobs)."""
    clear(free)
    for job in order:
        ends[job] = append_job(free, machines[job], releases[job], processing_times[job])


@dataclass(frozen=True)
class Schedule:
    batch_machines: Ints
    batch_ends: Ints  # in stage 1
    job_machines: Ints
    job_ends: Ints  # in stage 2
    ticks: int  # the makespan


class Evaluator:
    """A builder of schedules from decisions, and the `EncodedShop` of an `Incumbent`."""

    def __init__(self, instance: SerialBatchShop) -> None:
        SCOPE.require(instance, "the serial-batch evaluator")
        self._instance, self.shop = instance, arrays_of(instance)
        self.grid = self.shop.grid

    def schedule(self, batch_machines: Ints, batch_ends: Ints, job_machines: Ints) -> Schedule:
        """Time stage 2 behind a timed stage 1. The arrays are copied, so a search may go on changing them."""
        shop = self.shop
        releases, job_ends = shop.releases(batch_ends), ints(shop.job_count)
        by_release = np.argsort(releases, kind="stable")
        time_stage2(by_release, job_machines, releases, shop.stage2_times, ints(shop.stage2_machines), job_ends)
        return Schedule(
            batch_machines=batch_machines.copy(),
            batch_ends=batch_ends.copy(),
            job_machines=job_machines.copy(),
            job_ends=job_ends,
            ticks=int(job_ends.max()),
        )

    def batch_ends(self, stage1: Queues) -> Ints:
        order, ends = as_ints([*chain(*stage1)]), ints(self.shop.batch_count)
        time_stage1(order, _machines_of(stage1, len(ends)), self.shop.stage1_times, ints(len(stage1)), ends)
        return ends

    def from_queues(self, stage1: Queues, stage2: Queues) -> Schedule:
        batch_machines = _machines_of(stage1, self.shop.batch_count)
        return self.schedule(batch_machines, self.batch_ends(stage1), _machines_of(stage2, self.shop.job_count))

    def from_orders(self, batches: Sequence[int], jobs: Sequence[int] | None = None) -> Schedule:
        """Dispatch the batches, and then the jobs, in these orders. By default jobs go by release, longest first."""
        shop = self.shop
        stage1 = _dispatched(batches, [0] * shop.batch_count, shop.stage1_times.tolist(), shop.stage1_machines)
        releases = shop.releases(self.batch_ends(stage1))
        order = np.lexsort((-shop.stage2_times, releases)).tolist() if jobs is None else jobs
        stage2 = _dispatched(order, releases.tolist(), shop.stage2_times.tolist(), shop.stage2_machines)
        return self.from_queues(stage1, stage2)

    def batches_by_end(self, schedule: Schedule) -> Ints:
        """The batches by their ends, in each machine's own order: one of no time follows the one that it ends with."""
        return np.lexsort((-self.shop.stage1_times, schedule.batch_ends))

    def queues_of(self, solution: Solution) -> tuple[list[list[int]], list[list[int]]]:
        """The machines' queues of stage 1 and of stage 2, without the idle machines."""
        index = {batch.name: position for position, batch in enumerate(self._instance.batches)}
        firsts = self.shop.batch_firsts.tolist()
        stage1 = [[index[name] for name in queue] for queue in solution["stage1"] if queue]
        stage2 = [[firsts[index[name]] + number - 1 for name, number in queue] for queue in solution["stage2"] if queue]
        return stage1, stage2

    def encode(self, solution: Solution) -> Schedule:
        return self.from_queues(*self.queues_of(solution))

    def solution(self, encoded: Schedule) -> Solution:
        shop, names = self.shop, [batch.name for batch in self._instance.batches]
        batch_of, firsts = shop.batch_of.tolist(), shop.batch_firsts.tolist()
        stage1, stage2 = ([list[object]() for _ in range(count)] for count in self._instance.machines)
        for batch in self.batches_by_end(encoded).tolist():
            stage1[encoded.batch_machines[batch]].append(names[batch])
        for job in np.argsort(shop.releases(encoded.batch_ends), kind="stable").tolist():
            stage2[encoded.job_machines[job]].append([names[batch_of[job]], job - firsts[batch_of[job]] + 1])
        return {"stage1": stage1, "stage2": stage2}

    def objective(self, encoded: Schedule) -> Fraction | None:
        return self.grid.objective(encoded.ticks)


def _machines_of(queues: Queues, count: int) -> Ints:
    machines = ints(count)
    for machine, queue in enumerate(queues):
        machines[list(queue)] = machine
    return machines


def _dispatched(order: Sequence[int], releases: list[int], processing_times: list[int], machines: int) -> Queues:
    """The queues by list scheduling: each item goes to the machine that is free first. O(log machines) for each.

    In order of start, that rebuilds any schedule, or a better one.
    """
    free, queues = [(0, machine) for machine in range(machines)], [list[int]() for _ in range(machines)]
    for each in order:
        clock, machine = free[0]
        queues[machine].append(each)
        heapq.heapreplace(free, (max(clock, releases[each]) + processing_times[each], machine))
    return queues
