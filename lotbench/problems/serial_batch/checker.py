"""Checks a solution by timing each machine's list, in exact arithmetic."""

from collections import Counter
from itertools import groupby
from typing import Any, NamedTuple

from lotbench.errors import shown
from lotbench.exact import Exact, exact
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.fields import Form, Name, Whole
from lotbench.problems.serial_batch.instance import SerialShop


class SolutionForm(Form):
    stage1: list[list[Name]]
    stage2: list[list[tuple[Name, Whole]]]


class Visit(NamedTuple):
    stage: int
    machine: int
    batch: str
    job: int
    start: Exact
    end: Exact


def check(instance: SerialShop, solution: Solution) -> Verdict:
    sizes = {batch.name: len(batch.job_times) for batch in instance.batches}
    listed = (name for queue in solution["stage1"] for name in queue)
    violations = miscounted("batch", listed, dict.fromkeys(sizes, 1), "stage 1")
    for stage, machines in enumerate(instance.machines, 1):
        if any(solution[f"stage{stage}"][machines:]):
            violations.append(f"stage {stage} uses {len(solution[f'stage{stage}'])} machines, but has {machines}")
    counts = Counter((name, number) for queue in solution["stage2"] for name, number in queue)
    for name, number in counts:
        if not 1 <= number <= sizes.get(name, 0):
            violations.append(f"stage 2 names job {number} of batch {shown(name)}, which does not exist")
    for name, size in sizes.items():
        for number in range(1, size + 1):
            if counts[name, number] != 1:
                violations.append(
                    f"job {number} of batch {shown(name)} appears {counts[name, number]} times in stage 2"
                )
    return (
        Verdict(violations=violations)
        if violations
        else Verdict(max(visit.end for visit in timetable(instance, solution)))
    )


def timetable(instance: SerialShop, solution: Solution) -> list[Visit]:
    """Every job in both stages, machine by machine."""
    times = {batch.name: batch.job_times for batch in instance.batches}
    values = {time: exact(time) for jobs in times.values() for job in set(jobs) for time in job}
    visits, released = [], {}
    for machine, queue in enumerate(solution["stage1"]):
        clock: Exact = 0
        for name in queue:
            ends = []
            for number, (first, _) in enumerate(times[name], 1):
                visits.append(Visit(0, machine, name, number, clock, clock := clock + values[first]))
                ends.append(clock)
            released[name] = ends if instance.release == "job" else [clock] * len(ends)
    for machine, queue in enumerate(solution["stage2"]):
        clock = 0
        for name, number in queue:
            start = max(clock, released[name][number - 1])
            clock = start + values[times[name][number - 1][1]]
            visits.append(Visit(1, machine, name, number, start, clock))
    return visits


def describe(instance: SerialShop, solution: Solution) -> Table:
    rows: list[list[Any]] = []
    for (stage, machine), group in groupby(timetable(instance, solution), key=lambda visit: visit[:2]):
        visits = list(group)
        runs = [(name, len(list(run))) for name, run in groupby(visit.batch for visit in visits)]
        order = ", ".join(name if stage == 0 or count == 1 else f"{name} ({count} jobs)" for name, count in runs)
        rows.append([stage + 1, machine + 1, visits[0].start, visits[-1].end, order])
    return Table(["stage", "machine", "start", "end", "batches"], rows)
