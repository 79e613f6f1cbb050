"""The table forms: a row per job, and a row per job with its batch."""

from collections.abc import Mapping
from typing import Any

from lotbench.formats.records import Records
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.checker import timetable
from lotbench.problems.batch_flowshop.instance import BatchShop
from lotbench.problems.columns import Row, named_records, numbered

SOLUTION_NEEDS = [("batch",), ("job", "name")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if "capacity" in options:
        return 4
    return (1 + ("job" in table.fields and "batch" not in table.fields)) * (
        "size" in table.fields and len(table.series("time")) == 2
    )


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    return {
        "jobs": [
            job | {"size": row.number("size"), "times": row.series("time")} for job, row in named_records(table, "job")
        ]
    }


def instance_rows(instance: BatchShop) -> list[Row]:
    return [{"job": job.name, "size": job.size, **numbered("time", job.times)} for job in instance.jobs]


def solution_rows(instance: BatchShop, solution: Solution) -> list[Row]:
    return [
        {"batch": number, "job": job.name, "size": job.size, "load": batch.load}
        | {
            f"{word} {machine + 1}": times[machine]
            for machine in (0, 1)
            for word, times in (("start", batch.starts), ("end", batch.ends))
        }
        for number, batch in enumerate(timetable(instance, solution), 1)
        for job in batch.jobs
    ]


def solution_from(instance: BatchShop, table: Records) -> Solution:
    """Batches are processed in the order of `position`, else of `start`, else of their numbers."""
    key, name = table.first_of("position", "start") or "batch", table.first_of("job") or "name"
    batches: dict[str | float, list[str]] = {}
    for record in sorted(table, key=lambda record: record.number(key)):
        batch = record.number(key) if key == "batch" else record.text("batch")
        batches.setdefault(batch, []).append(record.text(name))
    return {"batches": list(batches.values())}
