from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import model_validator

from lotbench.errors import shown
from lotbench.exact import common_unit, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Instance, counted
from lotbench.problems.batch_flowshop.solution import BatchFlowShopSolution
from lotbench.problems.fields import Amount, Item, Many, Pair, Positive


class Job(Item):
    """A job for batch machines: `Job(size=5, times=[10, 14])`."""

    size: Amount
    """How much of a batch's capacity it takes."""
    times: Pair[Amount]
    """Its processing time on each of the two machines."""


class BatchFlowShop(Instance):
    """Two batch-processing machines in series. A batch lasts as long as its longest job. Minimise the makespan.

    `BatchFlowShop(capacity=10, jobs=[Job(size=5, times=[10, 14])])`
    """

    problem: Annotated[Literal["batch-flowshop"], Feature.BASIC] = "batch-flowshop"
    capacity: Positive
    """The most that the sizes of a batch's jobs may add up to."""
    jobs: Many[Job]

    @property
    def solution_class(self) -> type[BatchFlowShopSolution]:
        return BatchFlowShopSolution

    @model_validator(mode="after")
    def _every_job_fits(self) -> Self:
        for position, job in enumerate(self.jobs):
            if job.size > self.capacity:
                raise ValueError(
                    f"jobs[{position}].size: job {shown(job.name)} of size {job.size} "
                    f"is larger than the capacity {self.capacity}"
                )
        return self

    def minimises(self) -> Objective:
        return Objective.MAKESPAN

    @handles(Objective.MAKESPAN)
    def objective_step(self) -> Fraction:
        return common_unit(map(exact, {time for job in self.jobs for time in job.times}))

    def outline(self) -> str:
        return f"{counted(len(self.jobs), 'job')}, capacity {self.capacity}"
