"""The tables of JIT sequencing: a row per product, and a row per position."""

from collections.abc import Mapping
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.tables.columns import Row, agreed, in_order, named_records
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.table_times import has_times, note_order_only, time_ranks, timed_rows
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.problems.jit_sequencing.instance import JitSequencing

FIELDS = ("batches", "size")
SOLUTION_NEEDS = [("product", "name")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    return 3 * ("batches" in table.fields and not table.series("time"))


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    records = named_records(table, "product")
    return {
        "products": [each | {"batches": row.number("batches"), "batch_size": _batch_size(row)} for each, row in records]
    }


def _batch_size(record: Record) -> float:
    """A product's batch size; or, given a demand, the demand over the batches, rounded up as in JIT batching."""
    if record.table.first_of("size", "demand") == "demand":
        return -(-record.whole("demand") // max(1, record.whole("batches")))
    return agreed([record], "size", 1)


def instance_rows(instance: JitSequencing) -> list[Row]:
    return [{"product": p.name, "batches": p.batches, "batch size": p.batch_size} for p in instance.products]


def solution_rows(instance: JitSequencing, solution: Solution) -> list[Row]:
    return [{"position": position, "product": name} for position, name in enumerate(solution["sequence"], 1)]


def solution_from(instance: JitSequencing, table: Records) -> Solution:
    """Read a sequence. Its order is that of `position`, else of the times, else of the rows."""
    records = in_order(list(table), "position")
    if "position" not in table.fields and (ranks := _time_ranks(table)):
        records = [records[at] for at in sorted(range(len(records)), key=ranks.__getitem__)]
        note_order_only(table, "this problem has no times")
    elif has_times(table):
        caution(f"{table.place}: the times are not checked and not used, since this problem has none.")
    return {"sequence": [record.text(table.first_of("product") or "name") for record in records]}


def _time_ranks(table: Records) -> list[tuple[float, ...]] | None:
    """Sort keys for the rows by their times; None for times that are no numbers, such as 08:30."""
    try:
        return time_ranks([row.times for row in timed_rows(table)], [True] * len(table.lines))
    except InputError:
        return None
