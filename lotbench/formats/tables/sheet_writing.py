"""Writes a table as CSV, TSV or xlsx, so that text stays text and everything reads back equal."""

import csv
import gc
import os
import re
import sys
import traceback
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.exact import plain
from lotbench.formats.output import replacing
from lotbench.formats.tables.records import QUOTE, TOTAL, WHOLE_WITH_DECIMALS

MOST_WORKBOOK_COLUMNS = 16_384


def write_sheet(path: str | os.PathLike[str], headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    suffix = Path(path).suffix.lower()
    cells = ([_cell(value, suffix) for value in row] for row in rows)
    if suffix == ".xlsx" and len(headers) > MOST_WORKBOOK_COLUMNS:
        raise InputError(
            f"{path}: needs {len(headers):,} columns, but a workbook has {MOST_WORKBOOK_COLUMNS:,}; write JSON or CSV"
        )
    with replacing(path) as draft:
        if suffix == ".xlsx":
            _write_workbook(draft, [list(headers), *cells], path)
            return
        with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            delimiter = "\t" if suffix == ".tsv" else ","
            bare = csv.writer(file, delimiter=delimiter)
            quoting = csv.writer(file, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
            for row in chain([headers], cells):
                # Outside quotes, another delimiter in many names would be taken for the file's.
                has_delimiter = any(isinstance(cell, str) and re.search("[;|\t]", cell) for cell in row)
                (quoting if has_delimiter else bare).writerow(row)


def _cell(value: Any, suffix: str) -> Any:
    if isinstance(value, Fraction):
        value = plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        is_formula = suffix != ".xlsx" and value.startswith(("=", "+", "-", "@"))
        is_misread = value.startswith((QUOTE, "#")) or TOTAL.fullmatch(value) or WHOLE_WITH_DECIMALS.fullmatch(value)
        if value != value.strip().strip("\u200b\ufeff") or (value.endswith(QUOTE) and (is_formula or is_misread)):
            return QUOTE + value + QUOTE
        return QUOTE + value if is_formula or is_misread else value
    if isinstance(value, float) and suffix == ".tsv" and re.fullmatch(r"\d+\.\d{3}", repr(value)):
        return f"{value!r}0"  # not to be taken for thousands
    if isinstance(value, int | float) and suffix == ".xlsx" and float(f"{value:.15g}") != value:
        return repr(value)  # a workbook keeps 15 digits
    return value


def _write_workbook(draft: Path, rows: list[list[Any]], path: str | os.PathLike[str]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str) and ILLEGAL_CHARACTERS_RE.search(value):
                raise InputError(f"{path}: a workbook cannot hold the name {shown(value)}; write JSON or CSV")
            cell = book.worksheets[0].cell(number, column, value)
            if isinstance(value, str):
                cell.data_type = "s"  # never a formula
    try:
        book.save(draft)
    except OSError as error:
        # openpyxl leaves its files open, and each would fail again, with a traceback, when it is collected.
        hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
        traceback.clear_frames(error.__traceback__)
        gc.collect()
        sys.unraisablehook = hook
        raise
