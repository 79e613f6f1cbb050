"""Batches and jobs as arrays of whole ticks. A group is the jobs that are released together: a batch, or one job."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Grid, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.serial_batch.instance import SerialBatchShop

Array = NDArray[np.int64]


@dataclass(frozen=True)
class ShopArrays:
    """A serial-batch shop in ticks. Jobs are numbered through all batches, in the order in which they are listed."""

    grid: Grid
    stage1_machines: int  # no more than there are batches
    stage2_machines: int  # no more than there are jobs
    stage1_times: Array  # [batch]: the processing time of all its jobs
    stage2_times: Array  # [job]: its processing time
    batch_firsts: Array  # [batch]: its first job; then the number of jobs
    group_firsts: Array  # [group]: likewise
    batch_of: Array  # [job]
    leads: Array  # [job]: by how much it is released before its batch ends

    @property
    def batch_count(self) -> int:
        return len(self.stage1_times)

    @property
    def job_count(self) -> int:
        return len(self.stage2_times)

    @property
    def group_count(self) -> int:
        return len(self.group_firsts) - 1

    @property
    def group_batches(self) -> Array:
        return self.batch_of[self.group_firsts[:-1]]

    @property
    def group_leads(self) -> Array:
        return self.leads[self.group_firsts[:-1]]

    @property
    def stage2_loads(self) -> Array:
        """Each batch's total processing time in stage 2."""
        return np.add.reduceat(self.stage2_times, self.batch_firsts[:-1])

    def releases(self, batch_ends: Array) -> Array:
        """When each job may enter stage 2, if the batches leave stage 1 at these times."""
        return batch_ends[self.batch_of] - self.leads


@handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)
@per_instance
def arrays_of(instance: SerialBatchShop) -> ShopArrays:
    jobs = [job for batch in instance.batches for job in batch.job_times]
    values = {time: exact(time) for job in set(jobs) for time in job}
    grid = Grid.fitting(instance.objective_step(), sum(values[time] for job in jobs for time in job))
    ticks = {time: grid.ticks(value) for time, value in values.items()}
    in_stage1, in_stage2 = np.array([[ticks[time] for time in job] for job in jobs], dtype=np.int64).T.copy()
    batch_firsts = np.cumsum([0] + [len(batch.job_times) for batch in instance.batches])
    batch_of = np.arange(len(instance.batches)).repeat(np.diff(batch_firsts))
    done, last_of_its_batch = in_stage1.cumsum(), batch_firsts[batch_of + 1] - 1
    by_job = instance.release == "job"
    return ShopArrays(
        grid=grid,
        stage1_machines=min(instance.machines[0], len(instance.batches)),
        stage2_machines=min(instance.machines[1], len(jobs)),
        stage1_times=np.add.reduceat(in_stage1, batch_firsts[:-1]),
        stage2_times=in_stage2,
        batch_firsts=batch_firsts,
        group_firsts=np.arange(len(jobs) + 1) if by_job else batch_firsts,
        batch_of=batch_of,
        leads=(done[last_of_its_batch] - done) * by_job,
    )
