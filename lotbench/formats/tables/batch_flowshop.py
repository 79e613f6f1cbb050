"""The batch flow shop's tables: a row per job, and a row per job with its batch."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.tables.columns import Row, date_cells, named_records, numbered
from lotbench.formats.tables.header_words import DATES, lot_column
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.table_times import Claims, TimedRow, places_of, time_ranks, timed_rows
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.checker import check, rules, starts_form, timetable
from lotbench.problems.batch_flowshop.instance import BatchFlowShop

FIELDS = ("size", "time", "release", "due", "weight")
SOLUTION_NEEDS = [("batch",), ("job", "name")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if "capacity" in options:
        return 4
    return (1 + ("job" in table.fields and "batch" not in table.fields)) * (
        "size" in table.fields and len(table.series("time")) == 2
    )


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    table.adopt(lambda header: name if (name := lot_column(header)) in DATES else None)
    if "size" not in table.fields:
        raise InputError(f"{table.place}: expected a column 'size'; where the capacity counts jobs, fill it with 1")
    jobs = [
        job
        | {"size": row.number("size"), "times": row.series("time")}
        | {key: row.number(key, signed=key == "due") for key in DATES if key in row}
        for job, row in named_records(table, "job")
    ]
    return {"jobs": jobs}


def instance_rows(instance: BatchFlowShop) -> list[Row]:
    return [
        {"job": job.name, "size": job.size, **numbered("time", job.times), **dates}
        for job, dates in zip(instance.jobs, date_cells(instance.jobs), strict=True)
    ]


def solution_rows(instance: BatchFlowShop, solution: Solution) -> list[Row]:
    return [
        {"batch": number, "job": job.name, "size": job.size, "load": batch.load}
        | {
            f"{word} {machine + 1}": times[machine]
            for machine in range(instance.machine_count)
            for word, times in (("start", batch.starts), ("end", batch.ends))
        }
        for number, batch in enumerate(timetable(instance, solution), 1)
        for job in batch.jobs
    ]


def solution_from(instance: BatchFlowShop, table: Records) -> Solution:
    """Read a solution with a row per job, or per job and machine.

    The order is that of `position`, else of the times, else of `batch`.
    """
    rows = timed_rows(table, table.first_of("machine", "stage"))
    places, batches = places_of(rows, instance.machine_count), _batches_in(table, rows)
    idle = {job.name for job in instance.jobs if not any(job.times)}
    times = [[time for row in batch for time in row.times] for batch in batches]
    if "position" in table.fields:
        batches.sort(key=lambda batch: min(row.record.number("position") for row in batch))
    elif ranks := time_ranks(times, [not idle.issuperset(_jobs(batch)) for batch in batches]):
        batches = [batches[at] for at in sorted(range(len(batches)), key=ranks.__getitem__)]
    else:
        batches.sort(key=lambda batch: batch[0].record.ordinal("batch"))
    order = {"batches": [_jobs(batch) for batch in batches]}
    if not any(row.times for row in rows) or check(instance, order).violations:
        return order
    claims = Claims(table, rules(instance, order))
    for number, batch in enumerate(batches):
        for time in (time for row in batch for time in row.times):
            claims.add_on_line((number,), (number,), time, places, instance.machine_count)
    return claims.solution(order, partial(starts_form, instance, order))


def _batches_in(table: Records, rows: list[TimedRow]) -> list[list[TimedRow]]:
    """The rows of each batch. Batches may have names, unless their numbers give the order."""
    has_order = "position" in table.fields or any(row.times for row in rows)
    batches: dict[str | float, list[TimedRow]] = {}
    for row in rows:
        batches.setdefault(row.record.text("batch") if has_order else row.record.ordinal("batch"), []).append(row)
    if all(str(name).isdecimal() for name in batches):  # rounded times may tie
        return [batches[name] for name in sorted(batches, key=float)]
    return list(batches.values())


def _jobs(batch: list[TimedRow]) -> list[str]:
    """The names of a batch's jobs. A job with a row for each machine is one job."""
    table = batch[0].record.table
    column, machine = table.first_of("job") or "name", table.first_of("machine", "stage")
    names = [record.text(column) for record, _ in batch]
    if machine is None:
        return names
    visits = {(record.text(column), record.text(machine) if machine in record else "") for record, _ in batch}
    return list(dict.fromkeys(names)) if len(visits) == len(names) else names
