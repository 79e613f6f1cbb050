from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lotbench.exact import common_unit, exact
from lotbench.features import Feature, Objective, handles
from lotbench.option_table import features_brought_by
from lotbench.problems.base import MOST_MACHINES, Instance, counted
from lotbench.problems.fields import Amount, Count, Item, Many, Pair
from lotbench.problems.serial_batch.solution import SerialBatchSolution

MOST_JOBS = 200_000


class Batch(Item):
    """Jobs that run back to back in stage 1: `Batch(size=5, times=[7, 4])`, or `Batch(jobs=[[9, 7], [8, 2]])`."""

    size: Annotated[Count | None, Feature.BASIC] = None
    """The number of jobs in the batch, if they are identical."""
    times: Annotated[Pair[Amount] | None, Feature.BASIC] = None
    """The processing times of each identical job in the two stages."""
    jobs: Annotated[Many[Pair[Amount]] | None, Feature.BASIC] = None
    """The two processing times of each job, in processing order. Give this in place of `size` and `times`."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [key for key in ("size", "times", "jobs") if getattr(self, key)]
        if given not in (["size", "times"], ["jobs"]):
            raise ValueError(
                f"expected size and times, or else a list of jobs; found {' and '.join(given) or 'no jobs'}"
            )
        return self

    @property
    def job_times(self) -> Sequence[Sequence[float]]:
        return self.jobs or () if self.times is None else (self.times,) * (self.size or 0)


class SerialBatchShop(Instance):
    """Two stages of identical machines. Stage 1 takes whole batches, and stage 2 single jobs. Minimise the makespan.

    `SerialBatchShop(machines=[3, 3], batches=[Batch(size=5, times=[7, 4])])`
    """

    problem: Annotated[Literal["serial-batch"], Feature.BASIC] = "serial-batch"
    machines: Pair[Count]
    """The number of machines in each stage."""
    release: Annotated[Literal["batch", "job"], features_brought_by("release")] = "batch"
    """When a job may enter stage 2: once its whole batch is finished, or once the job itself is."""
    batches: Many[Batch]

    @property
    def solution_class(self) -> type[SerialBatchSolution]:
        return SerialBatchSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        if max(self.machines) > MOST_MACHINES:
            raise ValueError(f"machines: expected at most {MOST_MACHINES} in a stage, found {max(self.machines)}")
        if self.job_count > MOST_JOBS:
            raise ValueError(f"batches: {self.job_count:,} jobs in all are more than the limit of {MOST_JOBS:,}")
        return self

    @property
    def job_count(self) -> int:
        return sum(batch.size or len(batch.job_times) for batch in self.batches)

    def minimises(self) -> Objective:
        return Objective.MAKESPAN

    @handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)
    def objective_step(self) -> Fraction:
        return common_unit(map(exact, {time for batch in self.batches for job in set(batch.job_times) for time in job}))

    def outline(self) -> str:
        sizes = f"{counted(self.job_count, 'job')} in {counted(len(self.batches), 'batch', 'batches')}"
        return f"{sizes}, {self.machines[0]} and {self.machines[1]} machines, released by {self.release}"
