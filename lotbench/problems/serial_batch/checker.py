"""Checks a solution by timing each machine's list, in exact arithmetic."""

from collections import Counter
from collections.abc import Callable
from itertools import groupby
from typing import Any, NamedTuple

from lotbench.errors import shown
from lotbench.exact import Exact, exact
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.given_times import Key, Rules, Schedule
from lotbench.problems.serial_batch.instance import SerialBatchShop


class Visit(NamedTuple):
    stage: int
    machine: int
    batch: str
    job: int
    start: Exact
    end: Exact


def check(instance: SerialBatchShop, solution: Solution) -> Verdict:
    if violations := order_violations(instance, solution) or _shape_violations(solution):
        return Verdict(violations=violations)
    if "starts" in solution:
        return _given_times(instance, solution).verdict()
    return Verdict(max(visit.end for visit in _earliest(instance, solution)))


def order_violations(instance: SerialBatchShop, solution: Solution) -> list[str]:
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
    return violations


def rules(instance: SerialBatchShop, solution: Solution) -> Rules:
    """The timing rules of a solution. An operation is a stage from 0, a batch's name, and a job's number from 1."""
    found, times = Rules(_words), {batch.name: batch.job_times for batch in instance.batches}
    for machine, queue in enumerate(solution["stage1"], 1):
        for name in queue:
            run = {(0, name, number): exact(first) for number, (first, _) in enumerate(times[name], 1)}
            found.durations.update(run)
            found.queues[f"machine {machine} of stage 1"] += run
            found.runs.append(list(run))
    for machine, queue in enumerate(solution["stage2"], 1):
        for name, number in queue:
            found.durations[key := (1, name, number)] = exact(times[name][number - 1][1])
            found.queues[f"machine {machine} of stage 2"].append(key)
            found.waits.append((key, (0, name, number if instance.release == "job" else len(times[name])), "route"))
    return found


def timetable(instance: SerialBatchShop, solution: Solution) -> list[Visit]:
    """Every job in both stages, machine by machine; with the solution's own times, if it has any."""
    visits = _earliest(instance, solution)
    if "starts" not in solution:
        return visits
    schedule, keys = _given_times(instance, solution), [(visit.stage, visit.batch, visit.job) for visit in visits]
    return [
        visit._replace(start=schedule.start(key), end=schedule.end(key))
        for visit, key in zip(visits, keys, strict=True)
    ]


def start_keys(solution: Solution) -> dict[str, list[list[Key]]]:
    """The operation that each entry of `starts` stands for."""
    return {
        "stage1": [[(0, name, 1) for name in queue] for queue in solution["stage1"]],
        "stage2": [[(1, name, number) for name, number in queue] for queue in solution["stage2"]],
    }


def starts_form(
    instance: SerialBatchShop, solution: Solution, start_of: Callable[[Key], float]
) -> dict[str, list[list[float]]]:
    return {stage: [list(map(start_of, keys)) for keys in rows] for stage, rows in start_keys(solution).items()}


def _shape_violations(solution: Solution) -> list[str]:
    violations = []
    for stage, rows in solution.get("starts", {}).items():
        wanted, found = [len(queue) for queue in solution[stage]], [len(row) for row in rows]
        if found != wanted:
            violations.append(f"wrong shape: {stage} needs rows of {shown(wanted)} starts, found {shown(found)}")
        elif (least := min((start for row in rows for start in row), default=0)) < 0:
            violations.append(f"{stage} has the negative start {least}")
    return violations


def _given_times(instance: SerialBatchShop, solution: Solution) -> Schedule:
    starts = {
        key: exact(start)
        for stage, queues in start_keys(solution).items()
        for keys, row in zip(queues, solution["starts"][stage], strict=True)
        for key, start in zip(keys, row, strict=True)
    }
    return Schedule(rules(instance, solution), starts)


def _words(key: Key) -> str:
    stage, batch, job = key
    return f"batch {shown(batch)}, job {job}, stage {stage + 1}"


def _earliest(instance: SerialBatchShop, solution: Solution) -> list[Visit]:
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


def describe(instance: SerialBatchShop, solution: Solution) -> Table:
    rows: list[list[Any]] = []
    for (stage, machine), group in groupby(timetable(instance, solution), key=lambda visit: visit[:2]):
        visits = list(group)
        runs = [(name, len(list(run))) for name, run in groupby(visit.batch for visit in visits)]
        order = ", ".join(name if stage == 0 or count == 1 else f"{name} ({count} jobs)" for name, count in runs)
        rows.append([stage + 1, machine + 1, visits[0].start, visits[-1].end, order])
    return Table(["stage", "machine", "start", "end", "batches"], rows)
