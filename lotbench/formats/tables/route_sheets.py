"""A job shop in a workbook: a sheet of routes, one of times, and perhaps one of sizes and dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.names import match_names
from lotbench.formats.option_lines import begins_with_option
from lotbench.formats.tables import matrices
from lotbench.formats.tables.header_words import INSTANCE_COLUMNS, SIDE_SHEETS, lot_column
from lotbench.formats.tables.headers import note_other_sheets
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.sheets import Cell, Sheet
from lotbench.formats.tables.vocabulary import field_named
from lotbench.notes import caution, note

_TIMES = re.compile(r"(?i)time|duration|processing")
_ROUTES = re.compile(r"(?i)rout(e|ing)|machine|sequence|order")
_SETUPS = re.compile(r"(?i)set.?up|change.?over")
_MACHINE = re.compile(r"(?i)(m|mc|machine)[ _-]?\d+")
_ROWS_PER_SHEET = 10**7


@dataclass(frozen=True)
class _Joined(Sheet):
    """A sheet made of cells from several sheets. A cell's row also tells which."""

    parts: Sequence[Sheet] = ()

    def place(self, row: int, column: int | None = None) -> str:
        part, own_row = divmod(row, _ROWS_PER_SHEET)
        return self.parts[part].place(own_row, column)


class _Matrix(NamedTuple):
    header: list[Cell]  # empty if there is none
    names: list[Cell]  # the same
    rows: list[list[Cell]]
    titles: list[list[Cell]]


def joined(book: Sequence[Sheet], objective: str | None) -> Sheet | None:
    """Join sheets of routes and times into a row per operation; None unless their names or corners identify them."""
    pages = [page for page in book if page.rows and not _SETUPS.search(page.name) and not has_job_columns(page)]
    times = [page for page in pages if _TIMES.search(page.name if _ROUTES.search(page.name) else _title(page))]
    routes = [page for page in pages if _ROUTES.search(_title(page)) and not _is_among(page, times)]
    if len(times) != 1 or len(routes) != 1 or not all(map(_is_matrix, [*routes, *times])):
        return None
    parts = [*routes, *times, *filter(has_job_columns, book)]
    for page in (rest := [page for page in book if not _is_among(page, parts)]):
        if _SETUPS.search(page.name):
            raise InputError(
                f"{page.source}, sheet {page.name!r}: would change the problem, but cannot be read; give setups and "
                "changeovers in one table with a row per operation"
            )
    guard_side_sheets(rest, objective)
    note_other_sheets(rest)
    return _operations(_Joined(book[0].source, [], parts=parts))


def guard_side_sheets(pages: Sequence[Sheet], objective: str | None) -> None:
    """Refuse, or warn of, setups, dates and weights in a sheet of their own, which are not read."""
    for page in pages:
        rows = [row for row in page.rows if not begins_with_option(row)]
        if sum(is_number(cell.value) for row in rows[:100] for cell in row[:100]) < 2:
            continue
        headers = {field_named(cell.value, SIDE_SHEETS) for cell in rows[0][1:] if cell.value != ""}
        kinds = {field_named(page.name, SIDE_SHEETS), *(() if None in headers else headers)} - {None}
        place = f"{page.source}, sheet {page.name!r}"
        if kinds - ({"due", "weight"} if objective in (None, "makespan") else set()):
            raise InputError(f"{place}: would change the problem, but cannot be read; give it as columns of the table")
        if kinds:
            caution(f"{place}: not used. Due dates and weights count only as columns of the table.")


def _is_among(page: Sheet, pages: Sequence[Sheet]) -> bool:
    return any(page is other for other in pages)


def _operations(sheet: _Joined) -> Sheet:
    route, time, *further = (_matrix(page, part) for part, page in enumerate(sheet.parts))
    note(f"{sheet.source}: read as routes in {sheet.parts[0].name!r} and their times in {sheet.parts[1].name!r}.")
    corner = route.rows[0][0]
    names = route.names or time.names or [row[0]._replace(value=at) for at, row in enumerate(route.rows, 1)]
    times, *others = (_rows_for(names, each, sheet) for each in (time, *further))
    header = [corner._replace(value=word) for word in ("job", "machine", "time")]
    header += [cell for each in further for cell in each.header]
    columns = _machine_columns(route, time, sheet)
    rows = []
    for job, (name, machines) in enumerate(zip(names, route.rows, strict=True)):
        own = [cell for cell in machines if cell.value != ""]
        durations = [cell for cell in times[job] if cell.value != ""]
        if columns is not None:
            durations = [times[job][columns[str(cell.value)]] for cell in own]
        if len(own) != len(durations) or not own:
            raise InputError(
                f"{sheet.place(times[job][0].row)}: expected a time for each of the {len(own)} steps in "
                f"{sheet.place(machines[0].row)}, found {len(durations)}"
            )
        rows += [
            [name, *step, *(cell for each in others for cell in each[job])] for step in zip(own, durations, strict=True)
        ]
    titles = [[*row, *[row[-1]._replace(value="")] * len(header)][: len(header)] for row in route.titles + time.titles]
    return _Joined(sheet.source, [*titles, header, *rows], parts=sheet.parts)


def _title(page: Sheet) -> str:
    return f"{page.name} {next(cell.value for cell in page.rows[0] if cell.value != '')}"


def _is_matrix(page: Sheet) -> bool:
    """Whether a sheet is a matrix, and not a table that is an instance by itself."""
    lines = matrices.block_of(page)[1]
    fields = {field_named(cell.value, INSTANCE_COLUMNS) for cell in lines[0][1:]} if lines else set()
    return len(lines) > 1 and not fields & {"machine", "step"}


def has_job_columns(page: Sheet) -> bool:
    """Whether a sheet has columns of job data, such as sizes and due dates."""
    labels = [str(cell.value) for line in matrices.block_of(page)[1][:1] for cell in line[1:]]
    sizes = ("size", "size?", "demand", "sublots")
    return any(len(each) > 1 and (lot_column(each) or field_named(each, INSTANCE_COLUMNS) in sizes) for each in labels)


def _matrix(page: Sheet, part: int) -> _Matrix:
    titles, lines = (
        [[cell._replace(row=part * _ROWS_PER_SHEET + cell.row) for cell in line] for line in some]
        for some in matrices.block_of(page)
    )
    labels = [str(cell.value) for cell in lines[0]]
    if all(map(_MACHINE.fullmatch, labels[1:])) and all(_MACHINE.fullmatch(str(c.value)) for c in lines[-1][1:2]):
        # Routes of machines M1, M2: only the corner tells a header from a route.
        is_headed, is_named = labels[0] == "" or matrices.heads_names(labels[0]), not _MACHINE.fullmatch(labels[0])
    else:
        is_headed = matrices.has_header(lines)
        is_named = matrices.has_names(lines) and not _MACHINE.fullmatch(str(lines[-1][0].value))
    header, body = lines[0][is_named:] * is_headed, lines[is_headed:]
    if not body or len(body[0]) == is_named:
        raise InputError(f"{page.source}, sheet {page.name!r}: expected a row for each job, with its steps")
    return _Matrix(header, [line[0] for line in body] * is_named, [line[is_named:] for line in body], titles)


def _rows_for(names: list[Cell], matrix: _Matrix, sheet: Sheet) -> list[list[Cell]]:
    """A matrix's rows, in the order of these names if it has names of its own."""
    place = sheet.place(matrix.rows[0][0].row)
    if len(matrix.rows) != len(names):
        raise InputError(f"{place}: expected a row for each of the {len(names)} routes, found {len(matrix.rows)}")
    if not matrix.names:
        return matrix.rows
    known, own = [str(cell.value) for cell in names], [str(cell.value) for cell in matrix.names]
    meant = match_names(own, known, "job", place)
    by_name = {meant[name]: row for name, row in zip(own, matrix.rows, strict=True)}
    if missing := [name for name in known if name not in by_name]:
        raise InputError(f"{place}: expected a row for {shown(missing[0])}")
    return [by_name[name] for name in known]


def _machine_columns(route: _Matrix, time: _Matrix, sheet: Sheet) -> dict[str, int] | None:
    """Each machine's column, where the times go by machine and not by step."""
    labels = [str(cell.value) for cell in time.header]
    machines = list(dict.fromkeys(str(cell.value) for row in route.rows for cell in row if cell.value != ""))
    is_named = set(machines) <= set(labels) and not all(map(str.isdigit, labels))
    if not labels or not (is_named or all(map(_MACHINE.fullmatch, labels))):
        return None
    place = sheet.place(time.header[0].row)
    if labels == [str(cell.value) for cell in route.header]:
        caution(f"{place}: both sheets are headed alike, so the times go by step, and not by these machines.")
        return None
    note(f"{place}: the times go by machine, as these headers say.")
    return {name: labels.index(label) for name, label in match_names(machines, labels, "machine", place).items()}
