from fractions import Fraction
from typing import Self

from pydantic import model_validator

from lotbench.errors import shown
from lotbench.exact import common_unit, exact
from lotbench.problems.base import Instance, counted
from lotbench.problems.fields import Amount, Item, Positive


class Job(Item):
    size: Amount
    times: tuple[Amount, Amount]


class BatchShop(Instance):
    capacity: Positive
    jobs: tuple[Job, ...]

    @model_validator(mode="after")
    def _every_job_fits(self) -> Self:
        for position, job in enumerate(self.jobs):
            if job.size > self.capacity:
                raise ValueError(
                    f"jobs[{position}].size: job {shown(job.name)} of size {job.size} "
                    f"is larger than the capacity {self.capacity}"
                )
        return self

    def objective_step(self) -> Fraction:
        return common_unit(map(exact, {time for job in self.jobs for time in job.times}))

    def outline(self) -> str:
        return f"{counted(len(self.jobs), 'job')}, capacity {self.capacity}"
