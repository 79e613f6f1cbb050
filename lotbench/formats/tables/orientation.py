"""Finds the line that heads a table: a row, or a column if the table lies on its side.

Names of items may look like headers, as M1 and P2 do. A table is never turned on a guess.
"""

import re
from collections.abc import Sequence
from string import ascii_uppercase
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.tables.cells import Line, filled
from lotbench.formats.tables.header_words import ITEM_COLUMNS, JOB_NAME, MACHINE_WORD, lot_column
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.relabelling import MOST_COLUMNS_BEFORE, MOST_LINES_ABOVE
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.vocabulary import Vocabulary, fields_named, kind_of

MOST_LABELS = 3000
ASK_FOR_ROWS = "say what the rows are with --rows jobs or --rows machines"
Required = Sequence[Sequence[str]]  # one of each must be there

_SHORT = re.compile(r"(?i)[a-z]{1,2}[ _.-]?\d+|[a-z]{1,2}")  # as items are named too
_USUAL_SHORT = re.compile(r"([Mm]|p|[Pp][ij])[ _.-]?\d+")  # for the times on a machine


class Heading(NamedTuple):
    """A line that could be the header."""

    is_turned: bool
    at: int
    cells: Line
    names: list[str | None]  # the field of each cell

    @property
    def named(self) -> dict[str, str]:
        return {name: str(cell.value) for name, cell in zip(self.names, self.cells, strict=True) if name}

    @property
    def score(self) -> tuple[int, int]:
        """How likely this line is the header, among the lines that run the same way."""
        clear = sum(not re.fullmatch(r"(?i)[pts]\w?[ _]?\d*", header) for header in self.named.values())
        return min(clear, 3), len(self.named) if clear else 0

    def has_words(self, corner: int | None) -> bool:
        """Whether a field other than the items' names is headed in words, outside the corner."""
        return any(
            (name or lot_column(str(cell.value))) not in (None, *ITEM_COLUMNS) and not _SHORT.fullmatch(str(cell.value))
            for place, (name, cell) in enumerate(zip(self.names, self.cells, strict=True))
            if place != corner
        )

    def times(self) -> list[str]:
        return [label for name, label in self.named.items() if kind_of(name) == "time"]

    def has_usual_times(self) -> bool:
        return bool(self.times()) and all(map(_USUAL_SHORT.fullmatch, self.times()))


def headings(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> list[Heading]:
    width = len(sheet.rows[0]) if sheet.rows else 0
    columns = [[row[at] for row in sheet.rows[:MOST_LABELS]] for at in range(min(width - 1, MOST_COLUMNS_BEFORE))]
    found = []
    for is_turned, lines in ((False, sheet.rows[:MOST_LINES_ABOVE]), (True, columns)):
        for at, line in enumerate(lines):
            heading = _heading(sheet, is_turned, at, line, vocabulary)
            kinds = set(map(kind_of, heading.named))
            others = [cell.value for cell, name in zip(heading.cells, heading.names, strict=True) if not name]
            is_record = len(heading.named) == 1 and any(others) and all(is_number(each or 0) for each in others)
            if all(kinds & set(some) for some in required) and not is_record:  # such as `P1, 9, 4`
                found.append(heading)
    return found


def _heading(sheet: Sheet, is_turned: bool, at: int, line: Line, vocabulary: Vocabulary) -> Heading:
    cells = [cell.holding("") if sheet.hints.ignores(cell.value) else cell for cell in line[:MOST_LABELS]]
    return Heading(is_turned, at, cells, fields_named((cell.value for cell in cells), vocabulary))


def best_heading(found: Sequence[Heading], is_turned: bool) -> Heading | None:
    return max((each for each in found if each.is_turned == is_turned), key=lambda each: each.score, default=None)


def heading_of(sheet: Sheet, vocabulary: Vocabulary, required: Required, rows: str | None) -> Heading | None:
    """The line that heads a sheet. `rows` is "jobs" if each row is a record, and "machines" if each column is."""
    found = headings(sheet, vocabulary, required)
    upright, turned = best_heading(found, False), best_heading(found, True)
    if turned is not None and (rows == "machines" if rows else _is_turned(sheet, upright, turned, vocabulary)):
        return turned
    return None if rows == "machines" else upright


def _is_turned(sheet: Sheet, upright: Heading | None, turned: Heading, vocabulary: Vocabulary) -> bool:
    """Whether a table lies on its side. Headers in words decide, first those along the top; then short labels."""
    # The top is the first row that is as wide as the table, since titles and options are shorter.
    width = max(len(filled(row[turned.at + 1 :])) for row in sheet.rows[:MOST_LINES_ABOVE])
    at = next(
        at
        for at, row in enumerate(sheet.rows)
        if len(filled(row[turned.at + 1 :])) >= width or (upright and at == upright.at and len(upright.named) > 1)
    )
    top = _heading(sheet, False, at, sheet.rows[at], vocabulary)
    if top.has_words(turned.at) or (upright and turned.at > 0 and filled([row[0] for row in sheet.rows[at + 1 :]])):
        return False
    if turned.has_words(at):
        return True
    if "time" not in vocabulary:
        return upright is None or upright.at + 1 == len(sheet.rows)  # one row, such as job, A, B
    corner, names = str(top.cells[turned.at].value), [str(cell.value) for cell in filled(top.cells[turned.at + 1 :])]
    if top.has_usual_times() != turned.has_usual_times() and top.times():
        if top.has_usual_times():
            return False
    elif top.times() and (top.names[turned.at] in ITEM_COLUMNS or len(turned.named) == 1):
        return False
    is_unnamed = kind_of(turned.names[at] or "") == "time"  # the times begin in the top row
    is_usual = (
        turned.has_usual_times()
        and (is_unnamed or _counts_up(names))
        and top.names[turned.at] in (None, "job", *turned.named)
    )
    if MACHINE_WORD.fullmatch(corner) or (not top.times() and (is_usual or all(map(JOB_NAME.fullmatch, names)))):
        return True
    labels = ", ".join(map(shown, turned.times()[:3]))
    raise InputError(f"{sheet.source}: {labels} down the side may name jobs or machines; {ASK_FOR_ROWS}")


def _counts_up(labels: list[str]) -> bool:
    """Whether the labels are 1, 2, 3 or A, B, C."""
    series = [ascii_uppercase, *([str(first + at) for at in range(len(labels))] for first in (0, 1))]
    return any(list(map(str.upper, labels)) == list(each[: len(labels)]) for each in series)
