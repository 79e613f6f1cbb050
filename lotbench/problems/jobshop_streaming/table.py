"""The table forms: a row per step of a lot, and a row per step of a sublot."""

import unicodedata
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.exact import exact
from lotbench.formats.records import Records
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.problems.columns import Row, agreed, grouped, in_order, lot_defaults, name_column, size_and_sublots
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import true_sizes, written_sizes

SOLUTION_NEEDS = [("lot", "job", "name", "product"), ("start",), ("step", "machine")]


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    return 3 * ("machine" in table.fields and len(table.series("time")) == 1)


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    if len(times := table.series("time")) != 1:
        raise InputError(f"{table.place}: expected a row per operation, with one column of times; found {len(times)}")
    lots = [
        {
            "name": name,
            **size_and_sublots(steps),
            "route": [[step.text("machine"), step.number(times[0])] for step in in_order(steps, "step")],
        }
        for name, steps in grouped(table, name_column(table, "lot") or "lot", "step" in table.fields).items()
    ]
    _note_lookalikes(table, "machine", "machines")
    _note_lookalikes(table, name_column(table, "lot") or "lot", "lots")
    return lot_defaults(table, options) | {"lots": lots}


def _note_lookalikes(table: Records, column: str, kind: str) -> None:
    spellings: dict[str, str] = {}
    for name in dict.fromkeys(record.text(column) for record in table):
        if (other := spellings.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)) != name:
            caution(f"{table.sheet.source}: {shown(other)} and {shown(name)} are read as two {kind}.")


def instance_rows(instance: JobShop) -> list[Row]:
    return [
        {"lot": lot.name, "size": lot.size, "sublots": lot.sublots, "step": step, "machine": machine, "time": time}
        for lot in instance.lots
        for step, (machine, time) in enumerate(lot.route, 1)
    ]


def solution_rows(instance: JobShop, solution: Solution) -> list[Row]:
    sizes, rows = written_sizes(instance, instance.lots, solution), []
    for lot in instance.lots:
        sublots = zip(
            sizes[lot.name], true_sizes(instance, lot, sizes[lot.name]), solution["starts"][lot.name], strict=True
        )
        for sublot, (size, true_size, starts) in enumerate(sublots, 1):
            for step, ((machine, time), start) in enumerate(zip(lot.route, starts, strict=True), 1):
                place = {"lot": lot.name, "sublot": sublot, "size": size, "step": step, "machine": machine}
                rows.append(place | {"start": start, "end": exact(start) + true_size * exact(time)})
    return rows


def solution_from(instance: JobShop, table: Records) -> Solution:
    """Without `step`, a sublot's rows are matched to its route by machine, in order of start."""
    sizes, starts, routes = {}, {}, {lot.name: [machine for machine, _ in lot.route] for lot in instance.lots}
    for name, records in grouped(table, name_column(table, "lot") or "lot", is_numbered=True).items():
        records.sort(key=lambda record: (agreed([record], "sublot", 1), record.number("start")))
        sublots = [
            in_order(list(own), "step") for _, own in groupby(records, key=lambda record: agreed([record], "sublot", 1))
        ]
        for steps in sublots:
            if "step" not in table.fields and sorted(step.text("machine") for step in steps) == sorted(
                routes.get(name, [])
            ):
                left = list(steps)
                steps[:] = [
                    left.pop([step.text("machine") for step in left].index(machine)) for machine in routes[name]
                ]
            for step, machine in zip(steps, routes.get(name, []), strict=False):
                if "machine" in step and step.text("machine") != machine and len(steps) == len(routes[name]):
                    raise step.fault("machine", f"the route has {machine!r} here, found {step.text('machine')!r}")
        sizes[name] = [agreed(steps, "size", 0) for steps in sublots]
        starts[name] = [[step.number("start") for step in steps] for steps in sublots]
    return {"starts": starts} | ({"sizes": sizes} if "size" in table.fields else {})
