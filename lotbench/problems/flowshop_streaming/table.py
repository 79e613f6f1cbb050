"""The table forms. An instance has a row per lot."""

import re
from collections.abc import Mapping
from typing import Any

from lotbench.formats.records import Record, Records
from lotbench.formats.vocabulary import field_named
from lotbench.notes import caution
from lotbench.problems.columns import (
    ON_MACHINE,
    Row,
    has_lot_options,
    lot_defaults,
    named_records,
    numbered,
    size_and_sublots,
)
from lotbench.problems.flowshop_streaming.changeover_columns import changeover_cells, changeovers_from
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.flowshop_streaming.schedule_table import solution_from, solution_rows

__all__ = ["SOLUTION_NEEDS", "affinity", "instance_from", "instance_rows", "solution_from", "solution_rows"]

SOLUTION_NEEDS = [("lot", "job", "name", "product")]
_SETUP = "set ?ups?( times?)?"
_SUBLOT_SETUP = f"(sub ?lot {_SETUP}|{_SETUP} (per|of each|for each) sub ?lot)"
_LOT_SETUP = f"((lot )?{_SETUP}( per lot)?)"
_DATES = {
    "release": "(release|ready|arrival)( (date|time))?s?|(released|available)( at| from)?|r ?[ij]",
    "due": "due( (date|time)s?| at| by)?|duedate|deadline|d ?j|dd",
    "weight": "((lot|job|priority|tardiness) )?weights?|w( ?[ij])?",
}
# Each is tried in turn, since the machine may stand before or after the word.
_LOT_COLUMNS = (
    _DATES | {"sublot_setup": f"{_SUBLOT_SETUP}( {ON_MACHINE}(?P<number>.+))?"},
    {"sublot_setup": f"{_SETUP} {ON_MACHINE}(?P<number>.+) per sub ?lot"},
    {"sublot_setup": f"{ON_MACHINE}(?P<number>.+?) {_SUBLOT_SETUP}"},
    {"setup": f"{_LOT_SETUP}( {ON_MACHINE}(?P<number>.+))?"},
    {"setup": f"(?!time ){ON_MACHINE}(?P<number>.+?) {_LOT_SETUP}"},
)
_MASS = re.compile(r"(?i)[(\[] *(k?g|t|lbs?|ton(ne)?s?) *[)\]]")


def affinity(table: Records, options: Mapping[str, Any]) -> int:
    if not table.series("time") or "machine" in table.fields:
        return 0
    return 3 if has_lot_options(table, options) else int("demand" not in table.fields)


def instance_from(table: Records, options: Mapping[str, Any]) -> Row:
    table.adopt(_lot_column)
    named = list(named_records(table, "lot"))
    machines = [name.removeprefix("time ") for name in table.series("time")]
    changeovers = changeovers_from(table, named, machines)
    setups = {f"{word}s": _per_machine(table, word, machines) for word in ("setup", "sublot_setup")}
    lots = [
        lot | size_and_sublots([record]) | {"times": record.series("time")} | _optional_keys(record, setups)
        for lot, record in named
    ]
    return lot_defaults(table, options) | {"lots": lots} | ({"changeovers": changeovers} if changeovers else {})


def instance_rows(instance: FlowShop) -> list[Row]:
    """A key has columns if some lot sets it."""
    lots, blank = instance.lots, [None] * instance.machine_count
    rows = [{"lot": lot.name, "size": lot.size, "sublots": lot.sublots, **numbered("time", lot.times)} for lot in lots]
    for key, default in (("release", 0), ("due", None), ("weight", 1)):
        if any(getattr(lot, key) != default for lot in lots):
            rows = [row | {key: getattr(lot, key)} for row, lot in zip(rows, lots, strict=True)]
    for key, word in (("setups", "setup"), ("sublot_setups", "sublot setup")):
        if any(getattr(lot, key) for lot in lots):
            rows = [row | numbered(word, getattr(lot, key) or blank) for row, lot in zip(rows, lots, strict=True)]
    if instance.changeovers is not None:
        rows = [row | cells for row, cells in zip(rows, changeover_cells(instance), strict=True)]
    return rows


def _lot_column(header: str) -> str | None:
    if _MASS.search(header) or header.casefold().startswith("change"):
        return None
    return next(filter(None, (field_named(header, vocabulary) for vocabulary in _LOT_COLUMNS)), None)


def _per_machine(table: Records, word: str, machines: list[str]) -> list[str]:
    """The fields of a series in the machines' order: by the labels that the times have, or else by their numbers."""
    by_number = [f"{word} {number}" for number in range(1, len(machines) + 1)]
    for names in ([f"{word} {machine}" for machine in machines], by_number):
        if all(name in table.fields for name in names):
            return names
    if any(name.startswith(f"{word} ") and table.has_numbers(place) for name, place in table.fields.items()):
        words = word.replace("_", " ")
        wanted = ", ".join(f"'{words} {machine}'" for machine in machines[:3]) + ", …" * (len(machines) > 3)
        caution(f"{table.place}: the {words}s are left out, since they need a column for each machine: {wanted}.")
    return []


def _optional_keys(record: Record, setups: Mapping[str, list[str]]) -> Row:
    """An empty cell leaves its key out. Of a lot's setups, all or none are filled."""
    keys: Row = {key: record.number(key, signed=key == "due") for key in _DATES if key in record}
    for key, names in setups.items():
        if any(name in record for name in names):
            keys[key] = [record.number(name) for name in names]
    return keys
