"""The tables of JIT batching: a row per product."""

from collections.abc import Mapping
from typing import Any

from lotbench.formats.tables.columns import Row, has_lot_options, named_records, numbered
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.table_times import has_times
from lotbench.formats.tables.vocabulary import kind_of
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.checker import describe
from lotbench.problems.jit_batching.instance import JitBatching

FIELDS = ("demand", "setup", "time")
SOLUTION_NEEDS = [("product", "name"), ("batches",)]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if "horizon" not in options and (
        not any(kind_of(name) == "setup" for name in table.fields) or "machine" in table.fields
    ):
        return 0
    if "horizon" not in options and has_lot_options(table, options):
        return 0
    return 5 * ("demand" in table.fields and bool(table.series("time")))


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    setups = [f"setup {name.partition(' ')[2]}" for name in table.series("time")]  # paired by machine, not by place
    products = [
        product
        | {"demand": row.number("demand"), "times": row.series("time")}
        | {"setups": [row.number(name) for name in dict.fromkeys(setups + table.series("setup"))]}
        for product, row in named_records(table, "product")
    ]
    return {"products": products}


def instance_rows(instance: JitBatching) -> list[Row]:
    return [
        {"product": p.name, "demand": p.demand, **numbered("setup", p.setups), **numbered("time", p.times)}
        for p in instance.products
    ]


def solution_rows(instance: JitBatching, solution: Solution) -> list[Row]:
    table = describe(instance, solution)
    return [dict(zip(table.headers, row, strict=True)) for row in table.rows]


def solution_from(instance: JitBatching, table: Records) -> Solution:
    if has_times(table):
        caution(f"{table.place}: the times are not checked and not used, since this problem has none.")
    return {
        "batches": {product["name"]: record.number("batches") for product, record in named_records(table, "product")}
    }
