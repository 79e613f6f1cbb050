"""Checks a solution by timing its batches in their listed order, in exact arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass

from lotbench.errors import shown
from lotbench.exact import Exact, exact, plain
from lotbench.formats.words import figure_text
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.batch_flowshop.instance import BatchShop, Job
from lotbench.problems.fields import Form, Name


class SolutionForm(Form):
    batches: list[list[Name]]


@dataclass(frozen=True)
class TimedBatch:
    jobs: list[Job]
    load: Exact
    starts: tuple[Exact, Exact]
    ends: tuple[Exact, Exact]


def check(instance: BatchShop, solution: Solution) -> Verdict:
    listed = (name for batch in solution["batches"] for name in batch)
    violations = miscounted("job", listed, {job.name: 1 for job in instance.jobs}, "the batches")
    batches = list(timetable(instance, solution))
    for number, batch in enumerate(batches, 1):
        if batch.load > exact(instance.capacity):
            names = shown([job.name for job in batch.jobs])
            violations.append(
                f"batch {number}, {names}, holds {plain(batch.load)}, above the capacity {instance.capacity}"
            )
    return Verdict(violations=violations) if violations else Verdict(batches[-1].ends[1])


def timetable(instance: BatchShop, solution: Solution) -> Iterator[TimedBatch]:
    by_name = {job.name: job for job in instance.jobs}
    ends: tuple[Exact, Exact] = (0, 0)
    for names in solution["batches"]:
        jobs = [by_name[name] for name in names if name in by_name]
        first, second = (exact(max((job.times[machine] for job in jobs), default=0)) for machine in (0, 1))
        starts = (ends[0], max(ends[0] + first, ends[1]))
        ends = (starts[0] + first, starts[1] + second)
        yield TimedBatch(jobs, sum(exact(job.size) for job in jobs), starts, ends)


def describe(instance: BatchShop, solution: Solution) -> Table:
    rows = [
        [number, ", ".join(job.name for job in batch.jobs), batch.load]
        + [f"{figure_text(start)}–{figure_text(end)}" for start, end in zip(batch.starts, batch.ends, strict=True)]
        for number, batch in enumerate(timetable(instance, solution), 1)
    ]
    return Table(["batch", "jobs", "load", "machine 1", "machine 2"], rows)
