"""Changeovers in a table of lots: `changeover 2 to B` holds the time on machine 2 from the row's lot to lot B.

The headers name the lots, so that rows can be sorted and deleted.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial

from lotbench.errors import InputError, shown
from lotbench.formats.records import QUOTE, Record, Records
from lotbench.formats.sheets import MOST_CELLS
from lotbench.formats.vocabulary import field_named
from lotbench.notes import note
from lotbench.problems.columns import ON_MACHINE, Row
from lotbench.problems.flowshop_streaming.instance import FlowShop

_HEADER = re.compile(
    r"(?is)change[\s_-]?overs?(?:[\s_]+times?)?(?P<machine>.*?)[\s_](?P<way>to|from)[\s_]\s*(?P<lot>.+)"
)
_MACHINE = {"machine": f"{ON_MACHINE}(?P<number>.+)"}
_ALL = "*"  # in place of a machine
_BLANKS = ("", "-", "\u2013", "\u2014", "x", "X")  # as people mark a diagonal
_OTHER_COLUMNS = 15  # at most, beside those for each machine


def changeover_cells(instance: FlowShop) -> list[Row]:
    """For each lot's row."""
    lots, machines = len(instance.lots), instance.machine_count
    if (cells := (lots + 1) * ((lots + 3) * machines + _OTHER_COLUMNS + 3)) > MOST_CELLS:
        raise InputError(
            f"changeovers: a table of them has about {cells:,} cells, above the limit of {MOST_CELLS:,}; "
            "keep the instance in its present form"
        )
    names = [_in_header(lot.name) for lot in instance.lots]
    headers = [f"changeover {machine + 1} to {name}" for machine in range(machines) for name in names]
    return [
        dict(zip(headers, (time for matrix in instance.changeovers or () for time in matrix[lot]), strict=True))
        for lot in range(lots)
    ]


def changeovers_from(
    table: Records, named: Sequence[tuple[Row, Record]], machines: Sequence[str]
) -> list[list[list[float]]] | None:
    """`machines` are the labels of the columns of times."""
    names = [lot.get("name", str(position)) for position, (lot, _) in enumerate(named, 1)]
    lots = {_folded(name): at for at, name in enumerate(names)} | {name: at for at, name in enumerate(names)}
    places = {str(at + 1): str(at) for at in range(len(machines))} | {each: str(at) for at, each in enumerate(machines)}
    table.adopt(partial(_field, lots, places))
    kinds = {tuple(name.split()[1:3]) for name in table.fields if name.startswith("changeover ")}
    if not kinds:
        return None
    if len({(way, machine == _ALL) for way, machine in kinds}) > 1:
        raise InputError(
            f"{table.place}: the changeovers must be headed alike: all 'to' a lot or all 'from' one, "
            "and all with their machine or none"
        )
    way, machine = min(kinds)
    records = [record for _, record in named]
    if machine == _ALL:
        if len(machines) > 1:
            note(f"{table.place}: the changeovers name no machine, so they hold on each.")
        return [_matrix(records, names, way, _ALL, "")] * len(machines)
    return [_matrix(records, names, way, str(at), f" {label}") for at, label in enumerate(machines)]


def _in_header(name: str) -> str:
    """Quotes keep the spaces around a name."""
    return QUOTE + name + QUOTE if name != name.strip().strip("\u200b\ufeff") or name.startswith(QUOTE) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _field(lots: dict[str, int], places: dict[str, str], header: str) -> str | None:
    """Such as "changeover to 0 3", by the positions of the machine and of the lot."""
    if not (match := _HEADER.fullmatch(header)):
        return None
    label = (field_named(match["machine"], _MACHINE) or "").removeprefix("machine ")
    machine = places.get(label) if match["machine"].strip() else _ALL
    name = match["lot"]
    bare = re.sub(r"(?i)^(lot|job|product) +| *[(\[][^()\[\]]*[)\]]$", "", name)
    spellings = [name[1:-1]] * (name[0] == name[-1] == QUOTE) + [name, bare, _folded(name), _folded(bare)]
    lot = next((lots[each] for each in spellings if each in lots), None)
    return None if machine is None or lot is None else f"changeover {match['way'].lower()} {machine} {lot}"


def _matrix(records: list[Record], names: list[str], way: str, machine: str, label: str) -> list[list[float]]:
    table, fields = records[0].table, [f"changeover {way} {machine} {lot}" for lot in range(len(names))]
    for field, name in zip(fields, names, strict=True):
        if field not in table.fields:
            raise InputError(f"{table.place}: expected a column {shown(f'changeover{label} {way} {name}')} of numbers")
    table.used.update(fields)
    rows = [
        [
            0 if own == other and record.cells[table.fields[field]].value in _BLANKS else record.number(field)
            for other, field in enumerate(fields)
        ]
        for own, record in enumerate(records)
    ]
    return rows if way == "to" else [list(column) for column in zip(*rows, strict=True)]
