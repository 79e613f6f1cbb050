"""Turns the JSON paths in a message into the cells of the table that the instance came from."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.tables.columns import name_column
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.vocabulary import kind_of

_PATH = re.compile(
    r"\b(?P<list>lots|jobs|batches|products)\[(?P<item>\d+)\](?P<rest>(\.\w+|\[\d+\])*)"
    r"( \(named ('.*?'|\".*?\"|.{60})\))?"
)
_CHANGEOVER = re.compile(r"^changeovers(\[[^\]]*\]|\.\w+)*(?=:)")
_KINDS = {
    "size": ("size", "demand", "sublot_size"),
    "batch_size": ("size", "demand"),
    "times": ("time",),
    "jobs": ("time",),
    "route": ("time",),
    "options": ("time",),
    "setups": ("setup",),
    "sublot_setups": ("sublot_setup",),
}
_FLAGS = {"sublots": "sublots", "size": "lot_size"}


def in_cells(message: str, table: Records, options: Mapping[str, Any]) -> str:
    """The message with each line's place as a cell, at its start.

    `options` are the user's, which replace the table's values.
    """
    return "\n".join(dict.fromkeys(_line(line, table, options) for line in message.split("\n")))


def _line(line: str, table: Records, options: Mapping[str, Any]) -> str:
    found = re.search(r"found (-?[0-9][0-9.e+-]*)", line)
    value = float(found[1].rstrip(".e+-")) if found else None
    if match := _CHANGEOVER.match(line):
        return _place(list(table), ("changeover",), None, value) + line[match.end() :]

    def place(path: re.Match[str]) -> str:
        keys, indices = re.findall(r"\.(\w+)", path["rest"]), re.findall(r"\[(\d+)\]$", path["rest"])
        key = keys[-1] if keys else ""
        if options.get(flag := _FLAGS.get(key, "")) is not None:
            return "--" + flag.replace("_", "-")
        records = _records_of(table, path["list"], int(path["item"]))
        return _place(records, _KINDS.get(key, (key,)), int(indices[0]) if indices else None, value)

    placed = _PATH.sub(place, line)
    return placed if _PATH.match(line) else f"{table.sheet.source}: {placed}"


def _records_of(table: Records, key: str, item: int) -> list[Record]:
    column, groups = name_column(table, {"batches": "batch"}.get(key, key[:-1])), dict[object, list[Record]]()
    for at, record in enumerate(table):
        groups.setdefault(record.text(column) if column else at, []).append(record)
    return list(groups.values())[min(item, len(groups) - 1)]


def _place(records: list[Record], kinds: tuple[str, ...], index: int | None, value: float | None) -> str:
    """The cell that holds the value, or else the one that the path points to, or else the item's row."""
    table = records[0].table
    names = [name for kind in kinds for name in table.fields if kind_of(name) == kind]
    for record in records:
        for name in names:
            with suppress(InputError):
                if record.number(name, signed=True) == value:
                    return record.place_of(name)
    if not names:
        return records[0].place
    return records[0].place_of(names[index if index is not None and index < len(names) else 0])
