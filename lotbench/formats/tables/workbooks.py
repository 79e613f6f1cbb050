"""An xlsx workbook as sheets of cells."""

import io
import re
import warnings
import zipfile
from typing import Any

from lotbench.errors import InputError
from lotbench.formats.hints import Hints
from lotbench.formats.tables.cells import Unsaved
from lotbench.formats.tables.sheets import Sheet, require_few, sheet_of
from lotbench.formats.text import File

MOST_UNPACKED_BYTES = 200 * 2**20


def is_workbook(file: File) -> bool:
    return zipfile.is_zipfile(io.BytesIO(file.content))


def workbook(file: File, hints: Hints) -> list[Sheet]:
    """The sheets that hold anything and are not ignored, the hidden ones last."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
        if (unpacked := sum(member.file_size for member in archive.infolist())) > MOST_UNPACKED_BYTES:
            limit = MOST_UNPACKED_BYTES >> 20
            raise InputError(f"{file.source}: unpacks to {unpacked >> 20:,} MB, above the limit of {limit} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pages = sorted(_opened(file, data_only=False).worksheets, key=lambda page: page.sheet_state != "visible")
            saved = _opened(file, data_only=True)
            # Some libraries save 0 for every formula, and ask the spreadsheet program to compute them all.
            is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
            sheets = []
            for page in (page for page in pages if not hints.ignores(page.title)):
                rows = _values(page, saved[page.title], is_stale, file.source)
                # openpyxl gives the merged cells only in a mode that builds every cell of the sheet.
                for span in re.findall(rb'mergeCell ref="(\w+:\w+)"', archive.read(page._worksheet_path)):
                    _fill(rows, span.decode(), file.source)
                sheets.append(sheet_of(enumerate(rows, 1), file.source, hints, name=page.title))
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(f"{file.source}: is not a readable xlsx workbook: {error}") from None
    if not (sheets := [sheet for sheet in sheets if sheet.rows]):
        raise InputError(f"{file.source}: the workbook is empty")
    return sheets


def _opened(file: File, data_only: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(file.content), read_only=True, data_only=data_only)


def _values(page: Any, saved: Any, is_stale: bool, source: str) -> list[list[Any]]:
    """A sheet's values, with each formula as the value that was last saved with it."""
    rows, formulas, count = [], set[str](), 0
    for each in (page, saved):
        each.reset_dimensions()  # some programs state them wrongly
    for row in page.iter_rows():
        require_few(count := count + len(row) + 1, source)
        rows.append([cell.value for cell in row])
        formulas.update(cell.coordinate for cell in row if cell.data_type == "f")
    for cell in (cell for row in (saved.iter_rows() if formulas else ()) for cell in row):
        if getattr(cell, "coordinate", None) in formulas:
            is_unsaved = (cell.value is None and cell.data_type != "str") or (is_stale and cell.value == 0)
            own, at = rows[cell.row - 1], cell.column - 1
            own[at] = Unsaved(str(getattr(own[at], "text", own[at]))) if is_unsaved else cell.value
    return rows


def _fill(rows: list[list[Any]], span: str, source: str) -> None:
    """Give a merged cell's value to all the cells that it covers. A title, alone in its row, stays one cell."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = (int(each or 1) for each in range_boundaries(span))
    first = rows[top - 1] if top <= len(rows) else []
    if left <= len(first) and first[left - 1] is not None and sum(value is not None for value in first) > 1:
        require_few((right - left + 1) * len(covered := rows[top - 1 : bottom]), source)
        for row in covered:
            row += [None] * (right - len(row))
            row[left - 1 : right] = [first[left - 1]] * (right - left + 1)
