from fractions import Fraction
from typing import Literal, Self

from pydantic import model_validator

from lotbench.exact import common_unit, exact
from lotbench.problems.base import MOST_MACHINES, Instance, counted
from lotbench.problems.fields import Amount, Count, Item

MOST_JOBS = 200_000


class Batch(Item):
    size: Count | None = None
    times: tuple[Amount, Amount] | None = None
    jobs: tuple[tuple[Amount, Amount], ...] | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [key for key in ("size", "times", "jobs") if getattr(self, key)]
        if given not in (["size", "times"], ["jobs"]):
            raise ValueError(
                f"expected size and times, or else a list of jobs; found {' and '.join(given) or 'no jobs'}"
            )
        return self

    @property
    def job_times(self) -> tuple[tuple[float, float], ...]:
        return self.jobs or () if self.times is None else (self.times,) * (self.size or 0)


class SerialShop(Instance):
    machines: tuple[Count, Count]
    release: Literal["batch", "job"] = "batch"
    batches: tuple[Batch, ...]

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

    def objective_step(self) -> Fraction:
        return common_unit(map(exact, {time for batch in self.batches for job in set(batch.job_times) for time in job}))

    def outline(self) -> str:
        sizes = f"{counted(self.job_count, 'job')} in {counted(len(self.batches), 'batch', 'batches')}"
        return f"{sizes}, {self.machines[0]} and {self.machines[1]} machines, released by {self.release}"
