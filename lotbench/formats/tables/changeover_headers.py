"""Headers such as `changeover to B` and `changeover 2 from A`."""

import re
import unicodedata
from collections.abc import Sequence
from functools import partial

from lotbench.errors import InputError, shown
from lotbench.formats.tables.header_words import ON_MACHINE
from lotbench.formats.tables.records import QUOTE, Records
from lotbench.formats.tables.vocabulary import field_named

_HEADER = re.compile(
    r"(?is)change[\s_-]?overs?(?:[\s_]+times?)?(?P<machine>.*?)[\s_](?P<way>to|from)[\s_]\s*(?P<lot>.+)"
)
_MACHINE = {"machine": f"{ON_MACHINE}(?P<number>.+)"}
ALL = "*"  # in place of a machine


def adopt_changeovers(table: Records, names: Sequence[str], machines: Sequence[str]) -> tuple[str, str] | None:
    """Make fields of the changeover columns.

    Returns their direction, "to" or "from", and a machine's position or `ALL`.
    """
    lots = {_folded(name): at for at, name in enumerate(names)} | {name: at for at, name in enumerate(names)}
    places = {str(at + 1): str(at) for at in range(len(machines))} | {each: str(at) for at, each in enumerate(machines)}
    table.adopt(partial(_field, lots, places))
    kinds = {(name.split()[1], name.split()[2]) for name in table.fields if name.startswith("changeover ")}
    if len({(way, machine == ALL) for way, machine in kinds}) > 1:
        raise InputError(
            f"{table.place}: the changeovers must be headed alike: all 'to' a lot or all 'from' one, "
            "and all with their machine or none"
        )
    return min(kinds, default=None)


def changeover_fields(table: Records, names: Sequence[str], way: str, machine: str, label: str = "") -> list[str]:
    """The changeover field for each lot. `label` is the machine as a header names it."""
    fields = [f"changeover {way} {machine} {lot}" for lot in range(len(names))]
    for field, name in zip(fields, names, strict=True):
        if field not in table.fields:
            raise InputError(f"{table.place}: expected a column {shown(f'changeover{label} {way} {name}')} of numbers")
    table.used.update(fields)
    return fields


def in_header(name: str) -> str:
    """A name as a header spells it. Quotes keep the spaces around it."""
    return QUOTE + name + QUOTE if name != name.strip().strip("\u200b\ufeff") or name.startswith(QUOTE) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _field(lots: dict[str, int], places: dict[str, str], header: str) -> str | None:
    """A header's field, such as "changeover to 0 3", by the positions of the machine and of the lot."""
    if not (match := _HEADER.fullmatch(header)):
        return None
    label = (field_named(match["machine"], _MACHINE) or "").removeprefix("machine ")
    machine = places.get(label) if match["machine"].strip() else ALL
    name = match["lot"]
    bare = re.sub(r"(?i)^(lot|job|product) +| *[(\[][^()\[\]]*[)\]]$", "", name)
    spellings = [name[1:-1]] * (name[0] == name[-1] == QUOTE) + [name, bare, _folded(name), _folded(bare)]
    lot = next((lots[each] for each in spellings if each in lots), None)
    return None if machine is None or lot is None else f"changeover {match['way'].lower()} {machine} {lot}"
