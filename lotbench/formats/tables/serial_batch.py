"""The serial-batch tables: a row per batch of identical jobs or per listed job, and a row per job and stage."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

from lotbench.errors import shown
from lotbench.formats.tables.columns import Row, grouped, in_order, name_column, named_records, numbered
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.table_times import Claims, Time, places_of, timed_rows
from lotbench.notes import caution
from lotbench.problems.base import MOST_MACHINES, Solution
from lotbench.problems.serial_batch.checker import order_violations, rules, starts_form, timetable
from lotbench.problems.serial_batch.instance import SerialBatchShop

FIELDS = ("size", "time")
SOLUTION_NEEDS = [("machine",), ("batch",)]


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
        return {"batches": [batch | _identical_jobs(record) for batch, record in named_records(table, "batch")]}
    batches = []
    for name, records in grouped(table, column, has_jobs).items():
        if sized := [record for record in records if "size" in record]:
            if len(records) > 1:
                raise sized[0].fault(
                    "size", f"batch {shown(name)} has several rows, so each is one job and has no size"
                )
            batches.append({"name": name} | _identical_jobs(sized[0]))
        else:
            batches.append(
                {
                    "name": name,
                    "jobs": [job.series("time") for job in (in_order(records, "job") if has_jobs else records)],
                }
            )
    return {"batches": batches}


def _counts_jobs(table: Records, column: str) -> bool:
    """Whether a column "jobs" gives the number of jobs, as it does with one row per batch."""
    is_plural = "jobs" in str(table.header[table.fields["job"]].value).casefold()
    return is_plural and len({record.text(column) for record in table}) == len(table.lines)


def _identical_jobs(record: Record) -> Row:
    return {"size": record.number("size"), "times": record.series("time")}


def instance_rows(instance: SerialBatchShop) -> list[Row]:
    rows = [
        {"batch": batch.name, "size": batch.size, "job": number if batch.jobs else None, **numbered("time", times)}
        for batch in instance.batches
        for number, times in enumerate(batch.jobs or batch.job_times[:1], 1)
    ]
    unused = {key for key in ("size", "job") if all(row[key] is None for row in rows)}
    return [{key: value for key, value in row.items() if key not in unused} for row in rows]


def solution_rows(instance: SerialBatchShop, solution: Solution) -> list[Row]:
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


class _Entry(NamedTuple):
    """A job in a stage; in stage 1 it may be a whole batch, and then has no number."""

    stage: int
    machine: int
    batch: str
    job: int | None
    record: Record
    times: list[Time]


def solution_from(instance: SerialBatchShop, table: Records) -> Solution:
    """Read a solution. The order on a machine is that of `position`, else of the times, else of the rows."""
    entries = list(_entries(table))
    if "position" in table.fields:
        entries.sort(key=lambda entry: entry.record.number("position"))
    else:
        entries = _in_time_order(instance, entries)
    stages: list[list[list[_Entry]]] = [[], []]
    for entry in entries:
        queues = stages[entry.stage]
        queues += [[] for _ in range(entry.machine + 1 - len(queues))]
        queues[entry.machine].append(entry)
    order: Solution = {
        "stage1": [[name for name, _ in groupby(entry.batch for entry in queue)] for queue in stages[0]],
        "stage2": [[[entry.batch, entry.job] for entry in queue] for queue in stages[1]],
    }
    if not any(entry.times for entry in entries) or order_violations(instance, order):
        return order
    claims, sizes = Claims(table, rules(instance, order)), {each.name: len(each.job_times) for each in instance.batches}
    for stage, _, batch, job, _, times in entries:
        if job is not None and not 1 <= job <= sizes[batch]:
            claims.violations.append(f"stage 1 names job {job} of batch {shown(batch)}, which does not exist")
            continue
        for time in times:
            claims.add((stage, batch, job or (sizes[batch] if time.is_end else 1)), time)
    return claims.solution(order, partial(starts_form, instance, order))


def _entries(table: Records) -> Iterator[_Entry]:
    """Yield the entries of a row per job and stage, or of a row per job with `machine 1`, `start 1` and so on."""
    is_wide = "stage" not in table.fields and "machine in 1" in table.fields
    rows = timed_rows(table)
    places = places_of(rows, 2, "stage")
    first = {column: _first_number(table, column) for column in ("stage", "job", "machine")}
    for record, times in rows:
        for stage in (0, 1) if is_wide else [record.whole("stage", 1 + first["stage"]) - first["stage"]]:
            machine = (
                record.whole(f"machine in {stage + 1}" if is_wide else "machine", MOST_MACHINES) - first["machine"]
            )
            job = record.whole("job") + 1 - first["job"] if stage == 1 or _has_job_number(record) else None
            # In a row for both stages, a plain start is the first one's and a plain end the second one's.
            own = [time for time in times if places.get(time.label, time.is_end if is_wide else stage) == stage]
            yield _Entry(stage, machine, record.text("batch"), job, record, own)


def _has_job_number(record: Record) -> bool:
    """Whether a row has a job's number. A batch's row in stage 1 may say "all" or "1-5" instead."""
    return "job" in record and record.text("job").isdecimal()


def _first_number(table: Records, kind: str) -> int:
    """The number that such a column counts from: 0 if a cell holds it, or else 1."""
    columns = [name for name in table.fields if name == kind or name.startswith(f"{kind} in ")]
    if any(name in row and is_number(row.raw(name)) and row.number(name) == 0 for row in table for name in columns):
        caution(f"{table.place}: the {kind}s are read as counted from 0.")
        return 0
    return 1


def _in_time_order(instance: SerialBatchShop, entries: list[_Entry]) -> list[_Entry]:
    """The entries in order of time on each machine.

    A batch's rows in stage 1 stay together. A machine keeps the order of its rows unless all of it is timed.
    """
    job_times = {batch.name: batch.job_times for batch in instance.batches}
    machines: dict[tuple[int, int], dict[str | int, list[_Entry]]] = {}
    for count, entry in enumerate(entries):
        machines.setdefault(entry[:2], {}).setdefault(count if entry.stage else entry.batch, []).append(entry)

    def rank(group: list[_Entry]) -> tuple[float, int]:
        """A group's sort key: the middle of its times.

        At a tie: what ends there, what takes no time, what starts there.
        """
        stage, _, batch, job, _, _ = group[0]
        jobs, times = job_times.get(batch, ()), [time for entry in group for time in entry.times]
        has_work = any(pair[stage] for pair in (jobs[(job or 1) - 1 : job] if stage else jobs))
        middle = (min(time.value for time in times) + max(time.value for time in times)) / 2
        return middle, has_work * (-1 if all(time.is_end for time in times) else 1)

    ordered = []
    for groups in (list(own.values()) for own in machines.values()):
        if all(any(entry.times for entry in group) for group in groups):
            groups.sort(key=rank)
        ordered += [entry for group in groups for entry in group]
    return ordered
