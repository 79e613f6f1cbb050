"""CSV, TSV and xlsx files as grids of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lotbench.errors import InputError
from lotbench.formats.text import decoded, read_bytes

SUFFIXES = (".csv", ".tsv", ".xlsx")
MOST_CELLS = 5_000_000
MOST_UNPACKED_BYTES = 200 * 2**20


class Cell(NamedTuple):
    value: Any  # stripped text, or what a workbook typed it as; "" if empty
    row: int
    column: int


@dataclass(frozen=True)
class Sheet:
    source: str
    rows: list[list[Cell]]  # without empty rows, all of one length
    delimiter: str = ""
    name: str = ""  # in a workbook
    comments: list[list[Cell]] = field(default_factory=list)  # rows of one cell that begins with #

    def place(self, row: int, column: int | None = None) -> str:
        if self.name:
            from openpyxl.utils import get_column_letter

            return f"{self.source}, sheet {self.name!r}, " + (
                f"row {row}" if column is None else f"cell {get_column_letter(column)}{row}"
            )
        return f"{self.source}, line {row}" + ("" if column is None else f", column {column}")


def is_workbook(content: bytes, source: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: is an old or encrypted Excel file; save it as xlsx or CSV")
    return content.startswith(b"PK\x03\x04")


def read_sheets(source: str, encoding: str | None) -> list[Sheet]:
    content = read_bytes(source)
    return (
        workbook(content, source)
        if is_workbook(content, source)
        else [delimited(decoded(content, source, encoding), source)]
    )


def delimited(text: str, source: str) -> Sheet:
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(text[:100_000])
    _require_few(text.count(delimiter) + text.count("\n"), source)
    reader = csv.reader(
        io.StringIO("\n" + text[declared.end() :] if declared else text),
        delimiter=delimiter,
        skipinitialspace=delimiter != " ",
        strict=True,
    )
    try:
        rows, comments = _grid(((reader.line_num, row) for row in reader), source)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: not valid CSV: {error}") from None
    return Sheet(source, rows, delimiter, comments=comments)


def spaced(text: str, source: str) -> Sheet:
    """Read a sheet with any run of spaces between the cells."""
    rows = ([line] if line.lstrip().startswith("#") else line.split() for line in text.split("\n"))
    return sheet_of(rows, source)


def sheet_of(rows: Iterable[Iterable[Any]], source: str) -> Sheet:
    kept, comments = _grid(enumerate(rows, 1), source)
    return Sheet(source, kept, comments=comments)


def workbook(content: bytes, source: str) -> list[Sheet]:
    """The visible sheets that hold anything. A formula counts as the value last saved with it."""
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MOST_UNPACKED_BYTES:
            raise InputError(
                f"{source}: unpacks to {unpacked >> 20:,} MB, above the limit of {MOST_UNPACKED_BYTES >> 20} MB"
            )
        import openpyxl

        sheets = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for page in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # some programs state them wrongly
                if page.sheet_state == "visible":
                    rows, comments = _grid(enumerate(page.iter_rows(values_only=True), 1), source)
                    if rows or comments:
                        sheets.append(Sheet(source, rows, name=page.title, comments=comments))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"{source}: is not a readable xlsx workbook: {error}") from None
    if not sheets:
        raise InputError(f"{source}: the workbook is empty")
    return sheets


def _delimiter(sample: str) -> str:
    """The delimiter that stands outside quotes in most lines. A comma comes last, since it may be a decimal mark."""
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")[:200]
    counts = {delimiter: sum(delimiter in line for line in lines) for delimiter in "\t;|,"}
    return next((each for each in "\t;|" if counts[each] > 0.7 * counts[","] and counts[each] > 1), ",")


def _grid(rows: Iterable[tuple[int, Iterable[Any]]], source: str) -> tuple[list[list[Cell]], list[list[Cell]]]:
    """The rows that hold anything, and the comments."""
    kept, comments, seen = [], [], 0
    for number, row in rows:
        values = [
            "" if value is None else value.strip().strip("\u200b\ufeff") if isinstance(value, str) else value
            for value in row
        ]
        _require_few(seen := seen + len(values) + 1, source)
        while values and values[-1] == "":
            values.pop()
        if len(values) == 1 and str(values[0]).startswith("#"):
            comments.append([Cell(values[0], number, 1)])
        elif values:
            kept.append((number, values))
    width = max((len(values) for _, values in kept), default=0)
    _require_few(width * len(kept), source)
    return [
        [Cell(value, number, column) for column, value in enumerate(values + [""] * (width - len(values)), 1)]
        for number, values in kept
    ], comments


def _require_few(cells: int, source: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"{source}: has more than the limit of {MOST_CELLS:,} cells")
