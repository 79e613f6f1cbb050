"""Finds the line that heads a table: a row, or a column if the table lies on its side.

Names of items may look like headers, as M1 and P2 do. A table is never turned on a guess.
"""

import re
from collections.abc import Sequence
from string import ascii_uppercase
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.tables.header_words import ITEM_COLUMNS
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.sheets import Cell, Sheet
from lotbench.formats.tables.vocabulary import Vocabulary, fields_named, kind_of
from lotbench.notes import caution, note

MOST_LINES_ABOVE, MOST_COLUMNS_BEFORE, MOST_LABELS = 40, 5, 3000
ASK_FOR_ROWS = "say what the rows are with --rows jobs or --rows machines"
Required = Sequence[Sequence[str]]  # one of each must be there

_SHORT = re.compile(r"(?i)[a-z]{1,2}[ _.-]?\d+|[a-z]")  # as items are named too
_USUAL_SHORT = re.compile(r"([Mm]|p|[Pp][ij])[ _.-]?\d+")  # for the times on a machine
_JOB_NAME = re.compile(r"(?i)(j|l)[ _.-]?\d+|(job|lot|order|product|part|item)[ _.#-]*(\d+|[a-z])")
_MACHINE_WORD = re.compile(r"(?i)(machine|stage|station|operation|op|step)s?( [a-z]{1,6}\.?)?")
_PRODUCT_WORD = re.compile(r"(?i)(lot|product|part|item|model|order|name)s?\b.*")


class Heading(NamedTuple):
    """A line that could be the header."""

    is_turned: bool
    at: int
    cells: Sequence[Cell]
    names: list[str | None]  # the field of each cell

    @property
    def named(self) -> dict[str, str]:
        return {name: str(cell.value) for name, cell in zip(self.names, self.cells, strict=True) if name}

    @property
    def lists_operations(self) -> bool:
        """Whether this heads a row per operation.

        It then outranks its own column of machines M1, M2, …, which looks like a header.
        """
        named = self.named
        times = sum(kind_of(name) == "time" for name in named)
        return "machine" in named and times == 1 and bool(named.keys() & {"name", "job", "lot", "product"})

    @property
    def score(self) -> tuple[int, int]:
        """How likely this line is the header, among the lines that run the same way."""
        clear = sum(not re.fullmatch(r"(?i)[pts]\w?[ _]?\d*", header) for header in self.named.values())
        return 4 if self.lists_operations else min(clear, 3), len(self.named) if clear else 0

    def clear_kinds(self, without: int | None) -> set[str]:
        """The kinds of the fields headed in words, apart from the items' names and the cell in this place."""
        return {
            kind_of(name)
            for place, (name, cell) in enumerate(zip(self.names, self.cells, strict=True))
            if name and place != without and name not in ITEM_COLUMNS and not _SHORT.fullmatch(str(cell.value))
        }

    def times(self) -> list[str]:
        return [label for name, label in self.named.items() if kind_of(name) == "time"]

    def has_usual_times(self) -> bool:
        return all(map(_USUAL_SHORT.fullmatch, self.times()))

    def unknown(self) -> int:
        return sum(name is None and cell.value != "" for name, cell in zip(self.names, self.cells, strict=True))


def headings(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> list[Heading]:
    width = len(sheet.rows[0]) if sheet.rows else 0
    columns = [[row[at] for row in sheet.rows[:MOST_LABELS]] for at in range(min(width - 1, MOST_COLUMNS_BEFORE))]
    found = []
    for is_turned, lines in ((False, sheet.rows[:MOST_LINES_ABOVE]), (True, columns)):
        for at, line in enumerate(lines):
            cells = line[:MOST_LABELS]
            names = fields_named((cell.value for cell in cells), vocabulary)
            has_all = all({kind_of(name) for name in names if name} & set(some) for some in required)
            if has_all and not _is_record(cells, names):
                found.append(Heading(is_turned, at, cells, names))
    return found


def _is_record(cells: Sequence[Cell], names: list[str | None]) -> bool:
    """Whether a line is a record and no header, such as `P1, 9, 4`."""
    others = [cell.value for cell, name in zip(cells, names, strict=True) if cell.value != "" and not name]
    return sum(map(bool, names)) == 1 and bool(others) and all(map(is_number, others))


def best_heading(found: Sequence[Heading], is_turned: bool) -> Heading | None:
    return max((each for each in found if each.is_turned == is_turned), key=lambda each: each.score, default=None)


def heading_of(sheet: Sheet, vocabulary: Vocabulary, required: Required, rows: str | None) -> Heading | None:
    """The line that heads a sheet.

    `rows` settles the orientation: "jobs" if each row is a record, "machines" if each column is.
    """
    found = headings(sheet, vocabulary, required)
    upright, turned = best_heading(found, False), best_heading(found, True)
    if rows is not None:
        chosen = turned if rows == "machines" else upright
    elif turned is None:
        chosen = upright
    else:
        if upright and upright.at + 1 == len(sheet.rows) and len(upright.named) == 1:  # one row, such as job, A, B
            upright = None
        chosen = turned if _is_turned(sheet, upright, turned, can_ask="time" in vocabulary) else upright
    if chosen is not None and chosen.is_turned:
        note(f"{sheet.source}: the table is read on its side, with its headers down column {chosen.at + 1}.")
    return chosen


def _is_turned(sheet: Sheet, upright: Heading | None, turned: Heading, can_ask: bool) -> bool:
    """Whether the table lies on its side; headers in words decide.

    `can_ask` says that the option `rows` applies to it.
    """
    across = upright.clear_kinds(turned.at) if upright else set()
    down = turned.clear_kinds(upright.at if upright else None)
    is_on_top = upright is not None and not any(turned.names[: upright.at])
    if upright and (upright.lists_operations or (turned.lists_operations and not (is_on_top and across))):
        return not upright.lists_operations
    if upright and len(upright.named) > 1 and across and (len(across) >= len(down) or not upright.unknown()):
        return False
    if not can_ask:
        return upright is None or len(down) > len(across)
    if upright and len(upright.named) == 1 and (down or len(turned.named) > 1):  # a title, such as "Times"
        upright = None
    if down and (len(turned.named) >= turned.unknown() or "time" not in down or _counts_up(_top(sheet, turned))):
        return True
    if (is_turned := _by_short_labels(sheet, upright, turned)) is None:
        labels = ", ".join(map(shown, turned.times()[:3]))
        raise InputError(f"{sheet.source}: {labels} down the side may name jobs or machines; {ASK_FOR_ROWS}")
    return is_turned


def _by_short_labels(sheet: Sheet, upright: Heading | None, turned: Heading) -> bool | None:
    """Whether a table whose times have only labels such as M1 and P1 lies on its side; None if that is unclear.

    The corner and the labels along the top decide.
    """
    top = sheet.rows[upright.at] if upright else _top(sheet, turned)
    corner = str(top[turned.at].value) if top else ""
    names = [str(cell.value) for cell in top[turned.at + 1 :] if cell.value != ""]
    if _MACHINE_WORD.fullmatch(corner) and not (upright and upright.has_usual_times()):
        return True
    if upright and upright.has_usual_times() != turned.has_usual_times():
        return False if upright.has_usual_times() else None
    if upright:
        return False if upright.names[turned.at] in ITEM_COLUMNS or len(turned.named) == 1 else None
    if names and all(map(_JOB_NAME.fullmatch, names)):
        return True
    if turned.has_usual_times() and (not top or _counts_up(top)) and not _PRODUCT_WORD.fullmatch(corner):
        caution(f"{sheet.source}: {shown(turned.times()[0])} is read as a machine. If it is a job, give --rows jobs.")
        return True
    return None


def _top(sheet: Sheet, turned: Heading) -> Sequence[Cell]:
    """The row that names the items of a table on its side, if there is one."""
    first = next(at for at, name in enumerate(turned.names) if name and kind_of(name) == "time")
    rows = [row for at, row in enumerate(sheet.rows[:first]) if turned.names[at] in (None, "machine", *ITEM_COLUMNS)]
    return next((row for row in reversed(rows) if row[-1].value != ""), [])


def _counts_up(top: Sequence[Cell]) -> bool:
    """Whether the cells after the corner are 1, 2, 3 or A, B, C."""
    labels = [str(cell.value).upper() for cell in top if cell.value != ""]
    series = [ascii_uppercase, *([str(first + at) for at in range(len(labels))] for first in (0, 1))]
    return any(own and own == list(each[: len(own)]) for each in series for own in (labels, labels[1:]))
