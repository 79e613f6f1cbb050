"""The table forms: a row per batch of like jobs or per listed job, and a row per job and stage."""

from collections.abc import Mapping
from typing import Any

from lotbench.errors import shown
from lotbench.formats.records import Record, Records
from lotbench.problems.base import MOST_MACHINES, Solution
from lotbench.problems.columns import Row, grouped, in_order, name_column, named_records, numbered
from lotbench.problems.serial_batch.checker import timetable
from lotbench.problems.serial_batch.instance import SerialShop

SOLUTION_NEEDS = [("stage",), ("machine",), ("batch",)]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if "machines" in options or "release" in options:
        return 4
    return (2 if "batch" in table.fields else "size" in table.fields) * (len(table.series("time")) == 2)


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    column = name_column(table, "batch")
    if column not in (None, "job") and table.first_of("size", "job") == "job" and _counts_jobs(table, column or ""):
        table.fields["size"] = table.fields.pop("job")
    has_jobs = "job" in table.fields and column != "job"
    if column is None or ("size" in table.fields and not has_jobs):
        return {"batches": [batch | _like_jobs(record) for batch, record in named_records(table, "batch")]}
    batches = []
    for name, records in grouped(table, column, has_jobs).items():
        if sized := [record for record in records if "size" in record]:
            if len(records) > 1:
                raise sized[0].fault(
                    "size", f"batch {shown(name)} has several rows, so each is one job and has no size"
                )
            batches.append({"name": name} | _like_jobs(sized[0]))
        else:
            batches.append(
                {
                    "name": name,
                    "jobs": [job.series("time") for job in (in_order(records, "job") if has_jobs else records)],
                }
            )
    return {"batches": batches}


def _counts_jobs(table: Records, column: str) -> bool:
    """A column "jobs", with one row per batch, gives their number."""
    is_plural = "jobs" in str(table.header[table.fields["job"]].value).casefold()
    return is_plural and len({record.text(column) for record in table}) == len(table.lines)


def _like_jobs(record: Record) -> Row:
    return {"size": record.number("size"), "times": record.series("time")}


def instance_rows(instance: SerialShop) -> list[Row]:
    rows = [
        {"batch": batch.name, "size": batch.size, "job": number if batch.jobs else None, **numbered("time", times)}
        for batch in instance.batches
        for number, times in enumerate(batch.jobs or batch.job_times[:1], 1)
    ]
    unused = {key for key in ("size", "job") if all(row[key] is None for row in rows)}
    return [{key: value for key, value in row.items() if key not in unused} for row in rows]


def solution_rows(instance: SerialShop, solution: Solution) -> list[Row]:
    return [
        {
            "stage": visit.stage + 1,
            "machine": visit.machine + 1,
            "position": position,
            "batch": visit.batch,
            "job": visit.job,
        }
        | {"start": visit.start, "end": visit.end}
        for position, visit in enumerate(timetable(instance, solution), 1)
    ]


def solution_from(instance: SerialShop, table: Records) -> Solution:
    """The order on a machine is that of `position`, else of `start`, else of the rows."""
    key = table.first_of("position", "start")
    stages: list[list[list[Any]]] = [[], []]
    for record in sorted(table, key=lambda record: record.number(key)) if key else table:
        for column in ("stage", "machine"):
            if record.whole(column, 2 if column == "stage" else MOST_MACHINES) == 0:
                raise record.fault(column, "expected a number from 1, found 0")
        queues, machine, name = stages[record.whole("stage") - 1], record.whole("machine"), record.text("batch")
        queues += [[] for _ in range(machine - len(queues))]
        if queues is stages[1]:
            queues[machine - 1].append([name, record.whole("job")])
        elif queues[machine - 1][-1:] != [name]:
            queues[machine - 1].append(name)
    return {"stage1": stages[0], "stage2": stages[1]}
