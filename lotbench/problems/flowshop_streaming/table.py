"""The table forms: a row per lot, and a row per sublot and machine."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from lotbench.errors import shown
from lotbench.formats.records import Record, Records
from lotbench.problems.base import Solution
from lotbench.problems.columns import (
    Row,
    agreed,
    has_lot_options,
    lot_defaults,
    name_column,
    named_records,
    numbered,
    size_and_sublots,
)
from lotbench.problems.flowshop_streaming.checker import Timetable
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.streaming import written_sizes

SOLUTION_NEEDS = [("lot", "job", "name", "product")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if not table.series("time") or "machine" in table.fields:
        return 0
    return 3 if has_lot_options(table, options) else int("demand" not in table.fields)


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    lots = [
        lot | size_and_sublots([record]) | {"times": record.series("time")}
        for lot, record in named_records(table, "lot")
    ]
    return lot_defaults(table, options) | {"lots": lots}


def instance_rows(instance: FlowShop) -> list[Row]:
    return [
        {"lot": lot.name, "size": lot.size, "sublots": lot.sublots, **numbered("time", lot.times)}
        for lot in instance.lots
    ]


def solution_rows(instance: FlowShop, solution: Solution) -> list[Row]:
    timetable, sizes = Timetable.of(instance, solution), written_sizes(instance, instance.lots, solution)
    spans, taken, rows = (
        [(starts.tolist(), ends.tolist()) for starts, ends in timetable.machines()],
        dict.fromkeys(sizes, 0),
        [],
    )
    for position, lot in enumerate(timetable.lots.tolist()):
        name = instance.lots[lot].name
        taken[name] += 1
        sublot = {"position": position + 1, "lot": name, "sublot": taken[name], "size": sizes[name][taken[name] - 1]}
        for machine, (starts, ends) in enumerate(spans, 1):
            rows.append(
                sublot
                | {
                    "machine": machine,
                    "start": starts[position] * timetable.unit,
                    "end": ends[position] * timetable.unit,
                }
            )
    return rows


def solution_from(instance: FlowShop, table: Records) -> Solution:
    """A row per lot, sublot or operation. The order is that of `position`, else of `start`, else of the rows."""
    column, key = name_column(table, "lot") or "lot", table.first_of("position", "start")
    records = sorted(table, key=lambda record: record.number(key)) if key else list(table)
    sublots: dict[tuple[str, float], list[Record]] = {}
    for count, record in enumerate(records):
        number = record.number("sublot") if "sublot" in table.fields else 0 if "machine" in table.fields else count
        sublots.setdefault((record.text(column), number), []).append(record)
    names, latest = [name for name, _ in sublots], dict[str, float]()
    sizes: dict[str, list[float]] = {}
    for (name, number), own in sublots.items():
        if latest.get(name, -1) > number or (len(own) > 1 and "machine" not in table.fields):
            raise own[-1].fault("sublot", f"the sublots of lot {shown(name)} must come once each, in their order")
        latest[name] = number
        sizes.setdefault(name, []).append(agreed(own, "size", 0))
    by_sublot = instance.intermingling or bool(table.first_of("sublot", "size"))
    sequence = [name for name, _ in groupby(names)] if by_sublot and not instance.intermingling else names
    return {"sequence": sequence} | ({"sizes": sizes} if "size" in table.fields else {})
