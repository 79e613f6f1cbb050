"""Delimited text as a grid of cells."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.hints import Hints
from lotbench.formats.tables.cells import Cell, Line
from lotbench.formats.tables.relabelling import relabelled

SUFFIXES = (".csv", ".tsv", ".xlsx")
MOST_CELLS = 5_000_000
SAMPLE_LINES = 100
_RULE = re.compile(r"(?m)^(?=.*\|)(?=.*--)[-:|+= ]+$")  # below the header of a table in Markdown


@dataclass(frozen=True)
class Sheet:
    source: str
    hints: Hints
    rows: Sequence[Line] = ()  # without empty rows, all of one length
    comments: Sequence[Line] = field(default=())  # rows of one cell that begins with #
    delimiter: str = ""
    name: str = ""  # in a workbook

    def place(self, cell: Cell) -> str:
        if cell.sheet:
            from openpyxl.utils import get_column_letter

            return f"{self.source}, sheet {cell.sheet!r}, cell {get_column_letter(cell.column)}{cell.row}"
        return f"{self.source}, line {cell.row}" + f", column {cell.column}" * bool(self.rows)

    def place_of_row(self, cell: Cell) -> str:
        return f"{self.source}, " + (f"sheet {cell.sheet!r}, row {cell.row}" if cell.sheet else f"line {cell.row}")


def delimited(text: str, source: str, hints: Hints) -> Sheet:
    declared = re.match(r'"?sep=([^"])"?(?=\n)', text)
    text = text[declared.end() :] if declared else text
    text = _RULE.sub("", text) if "|" in text else text
    if (delimiter := hints.delimiter or (declared[1] if declared else _delimiter(text))) == " ":
        return spaced(text, source, hints)
    require_few(text.count(delimiter) + text.count("\n"), source)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return sheet_of(((reader.line_num, row) for row in reader), source, hints, delimiter=delimiter)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: not valid CSV: {error}") from None


def spaced(text: str, source: str, hints: Hints) -> Sheet:
    """Read a sheet with any run of spaces between the cells."""
    rows = ([line] if line.lstrip().startswith("#") else line.split() for line in text.split("\n"))
    return sheet_of(enumerate(rows, 1), source, hints)


def _delimiter(text: str) -> str:
    sample = "\n".join(text[:100_000].split("\n")[:SAMPLE_LINES]).replace("\0", "")
    if len(found := [each for each in ",;\t|" if each in sample]) < 2:  # the library takes long to import
        return "".join(found) or ","
    from clevercsv import Sniffer

    return getattr(Sniffer().sniff(sample, found), "delimiter", None) or found[0]


def sheet_of(
    rows: Iterable[tuple[int, Iterable[Any]]], source: str, hints: Hints, delimiter: str = "", name: str = ""
) -> Sheet:
    """The sheet of these numbered rows, without those that are empty."""
    kept, comments, seen = [], [], 0
    for number, row in rows:
        values = [
            "" if value is None else value.strip().strip("\u200b\ufeff") if isinstance(value, str) else value
            for value in row
        ]
        require_few(seen := seen + len(values) + 1, source)
        while values and values[-1] == "":
            values.pop()
        if len(values) == 1 and str(values[0]).startswith("#"):
            comments.append([Cell(values[0], number, 1, name)])
        elif values:
            kept.append((number, values))
    width = max((len(values) for _, values in kept), default=0)
    require_few(width * len(kept), source)
    grid = [
        [Cell(value, number, column, name) for column, value in enumerate(values + [""] * (width - len(values)), 1)]
        for number, values in kept
    ]
    return Sheet(source, hints, relabelled(grid, hints), comments, delimiter, name)


def require_few(cells: int, source: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source}: has more than the limit of {MOST_CELLS:,} cells")
