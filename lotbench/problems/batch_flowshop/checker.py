"""Checks a solution by timing its batches in their listed order, in exact arithmetic."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lotbench.errors import shown
from lotbench.exact import Exact, exact, plain
from lotbench.formats.words import figure_text
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.batch_flowshop.instance import BatchFlowShop, Job
from lotbench.problems.given_times import Key, Rules, Schedule, as_written, shape_violations


@dataclass(frozen=True)
class TimedBatch:
    jobs: list[Job]
    load: Exact
    starts: tuple[Exact, Exact]
    ends: tuple[Exact, Exact]


def check(instance: BatchFlowShop, solution: Solution) -> Verdict:
    batches = list(_earliest(instance, solution))
    violations = _order_violations(instance, solution, batches)
    if "starts" in solution:
        violations += shape_violations("the list of starts", solution["starts"], len(batches), 2)
    if violations:
        return Verdict(violations=violations)
    return _given_times(instance, solution).verdict() if "starts" in solution else Verdict(batches[-1].ends[1])


def rules(instance: BatchFlowShop, solution: Solution) -> Rules:
    """An operation is a batch and a machine, both from 0. An empty batch has none."""

    def words(key: Key) -> str:
        return f"batch {key[0] + 1}, {shown(solution['batches'][key[0]])}, machine {key[1] + 1}"

    found, times = Rules(words), {job.name: job.times for job in instance.jobs}
    for batch, names in enumerate(solution["batches"]):
        for machine in (0, 1) if names else ():
            found.durations[key := (batch, machine)] = exact(max(times[name][machine] for name in names))
            found.queues[f"machine {machine + 1}"].append(key)
            if machine > 0:
                found.waits.append((key, (batch, machine - 1), "route"))
    return found


def starts_form(instance: BatchFlowShop, solution: Solution, start_of: Callable[[Key], float]) -> list[list[float]]:
    return [[start_of((batch, 0)), start_of((batch, 1))] for batch in range(len(solution["batches"]))]


def timetable(instance: BatchFlowShop, solution: Solution) -> Iterator[TimedBatch]:
    """With the solution's own times, if it has any. An empty batch then stands where the one before it ends."""
    if "starts" not in solution:
        yield from _earliest(instance, solution)
        return
    schedule = _given_times(instance, solution)
    ends: tuple[Exact, Exact] = (0, 0)
    for number, batch in enumerate(_earliest(instance, solution)):
        starts = ends
        if batch.jobs:
            starts = schedule.start((number, 0)), schedule.start((number, 1))
            ends = schedule.end((number, 0)), schedule.end((number, 1))
        yield TimedBatch(batch.jobs, batch.load, starts, ends)


def _given_times(instance: BatchFlowShop, solution: Solution) -> Schedule:
    return as_written(rules(instance, solution), lambda batch, machine: solution["starts"][batch][machine])


def _order_violations(instance: BatchFlowShop, solution: Solution, batches: list[TimedBatch]) -> list[str]:
    listed = (name for batch in solution["batches"] for name in batch)
    violations = miscounted("job", listed, {job.name: 1 for job in instance.jobs}, "the batches")
    for number, batch in enumerate(batches, 1):
        if batch.load > exact(instance.capacity):
            names = shown([job.name for job in batch.jobs])
            violations.append(
                f"batch {number}, {names}, holds {plain(batch.load)}, above the capacity {instance.capacity}"
            )
    return violations


def _earliest(instance: BatchFlowShop, solution: Solution) -> Iterator[TimedBatch]:
    by_name = {job.name: job for job in instance.jobs}
    ends: tuple[Exact, Exact] = (0, 0)
    for names in solution["batches"]:
        jobs = [by_name[name] for name in names if name in by_name]
        first, second = (exact(max((job.times[machine] for job in jobs), default=0)) for machine in (0, 1))
        starts = (ends[0], max(ends[0] + first, ends[1]))
        ends = (starts[0] + first, starts[1] + second)
        yield TimedBatch(jobs, sum(exact(job.size) for job in jobs), starts, ends)


def describe(instance: BatchFlowShop, solution: Solution) -> Table:
    rows = [
        [number, ", ".join(job.name for job in batch.jobs), batch.load]
        + [f"{figure_text(start)}–{figure_text(end)}" for start, end in zip(batch.starts, batch.ends, strict=True)]
        for number, batch in enumerate(timetable(instance, solution), 1)
    ]
    return Table(["batch", "jobs", "load", "machine 1", "machine 2"], rows)
