"""The table forms: a row per product, and a row per position."""

from collections.abc import Mapping
from typing import Any

from lotbench.formats.records import Record, Records
from lotbench.problems.base import Solution
from lotbench.problems.columns import Row, agreed, in_order, named_records
from lotbench.problems.jit_sequencing.instance import LevelLine

SOLUTION_NEEDS = [("product", "name")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    return 3 * ("batches" in table.fields and not table.series("time"))


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    records = named_records(table, "product")
    return {
        "products": [each | {"batches": row.number("batches"), "batch_size": _batch_size(row)} for each, row in records]
    }


def _batch_size(record: Record) -> float:
    """With a demand in its place, the size is that of JIT batching: the demand over the batches, rounded up."""
    if record.table.first_of("size", "demand") == "demand":
        return -(-record.whole("demand") // max(1, record.whole("batches")))
    return agreed([record], "size", 1)


def instance_rows(instance: LevelLine) -> list[Row]:
    return [{"product": p.name, "batches": p.batches, "batch size": p.batch_size} for p in instance.products]


def solution_rows(instance: LevelLine, solution: Solution) -> list[Row]:
    return [{"position": position, "product": name} for position, name in enumerate(solution["sequence"], 1)]


def solution_from(instance: LevelLine, table: Records) -> Solution:
    return {
        "sequence": [record.text(table.first_of("product") or "name") for record in in_order(list(table), "position")]
    }
