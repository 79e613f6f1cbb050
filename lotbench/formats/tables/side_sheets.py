"""A workbook whose instance is spread over sheets. Each sheet has a role, or it stops the reading if it could be data.

Routes and their times become a table with a row per operation. The other sheets become further columns of the table.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.hints import TIMES, flag, to_ignore
from lotbench.formats.names import can_match, match_names
from lotbench.formats.option_lines import is_prose, read_options
from lotbench.formats.tables.cells import Cell, Line, Unsaved, filled
from lotbench.formats.tables.changeover_headers import in_header
from lotbench.formats.tables.columns import name_column
from lotbench.formats.tables.header_words import INSTANCE_COLUMNS, MACHINE_NAME, SHEET_NAMES, lot_column
from lotbench.formats.tables.headers import new_records
from lotbench.formats.tables.matrices import Matrix, matrix_of, padded
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.unread import fields_told
from lotbench.formats.tables.vocabulary import field_named
from lotbench.formats.words import folded
from lotbench.notes import note


class _Column(NamedTuple):
    """A column that a sheet adds to the table. Its header is the word, any machine and the rest."""

    header: Cell
    word: str
    machine: str | None
    rest: str
    cells: Sequence[Cell]  # by job


def role_of(sheet: Sheet) -> str | None:
    """A sheet's role: as the user gives it, or as its name or its headers say. A machine may follow "changeovers"."""
    if role := sheet.hints.role_of(sheet.name):
        return role
    if (named := field_named(sheet.name, SHEET_NAMES)) is not None and named != "changeovers 1":
        return named
    if named is not None:
        return named if re.search("[0-9]", sheet.name) else "changeovers"
    labels = [str(cell.value) for cell in matrix_of(sheet).header if len(str(cell.value)) > 1]
    fields = [lot_column(label) or field_named(label, INSTANCE_COLUMNS) or "" for label in labels]
    has_times = any(field.startswith(("time", "machine", "batches")) for field in fields)
    is_of_jobs = any(field.startswith(("size", "demand", "sublot", "due", "release", "weight")) for field in fields)
    return "jobs" if is_of_jobs and not has_times else None


def operations(routes: Sheet, times: Sheet, role: str) -> Sheet:
    """Join a sheet of routes and one of their times into a row per operation."""
    route, time = _matrix(routes, of_routes=True), _matrix(times)
    names = route.names or time.names or [row[0].holding(at) for at, row in enumerate(route.rows, 1)]
    columns = _machine_columns(route, time, times, role)
    way = "by machine" if columns else f"by step; {flag('sheet', f'machine-times={times.name}')} says otherwise"
    note(f"{routes.source}: read as routes in {routes.name!r}, with their times in {times.name!r} {way}.")
    rows: list[Line] = [[route.corner.holding(word) for word in ("job", "machine", "time")]]
    for name, machines, own in zip(
        names, route.rows, _rows_for([str(n.value) for n in names], time, times), strict=True
    ):
        steps = filled(machines)
        durations = [own[columns[str(cell.value)]] for cell in steps] if columns else filled(own)
        if len(steps) != len(durations) or not steps:
            raise InputError(
                f"{times.place_of_row(own[0])}: expected a time for each of the {len(steps)} steps in "
                f"{routes.place_of_row(machines[0])}, found {len(durations)}"
            )
        rows += [[name, *step] for step in zip(steps, durations, strict=True)]
    return padded(routes, [*route.titles, *time.titles, *rows])


def _machine_columns(route: Matrix, time: Matrix, sheet: Sheet, role: str) -> dict[str, int] | None:
    """Each machine's column, where the times go by machine and not by step."""
    labels = [str(cell.value) for cell in time.header]
    machines = list(dict.fromkeys(str(cell.value) for row in route.rows for cell in filled(row)))
    is_named = set(machines) <= set(labels) and not all(map(str.isdigit, labels))
    if role == "step-times" or (
        role == "times" and not (labels and (is_named or all(map(MACHINE_NAME.fullmatch, labels))))
    ):
        return None
    if role == "times" and labels == [str(cell.value) for cell in route.header]:
        flags = " or ".join(flag("sheet", f"{way}-times={sheet.name}") for way in ("step", "machine"))
        raise InputError(
            f"{_place(sheet)}: is headed like the routes, so its times may go by step or by machine; give {flags}"
        )
    labels = labels or [str(at + 1) for at in range(len(time.rows[0]))]
    return {
        name: labels.index(label) for name, label in match_names(machines, labels, "machine", _place(sheet)).items()
    }


def joined(table: Records, sheets: Sequence[tuple[Sheet, str | None]]) -> Records:
    """The table with the columns and the options of these other sheets, each with its role."""
    column, by_machine = name_column(table, "lot"), "machine" in table.fields
    own = [record.text(column) if column else str(at) for at, record in enumerate(table, 1)]
    jobs, times = list(dict.fromkeys(own)), [table.header[table.fields[name]].label for name in table.series("time")]
    machines = [record.text("machine") for record in table] if by_machine else times
    added, options, position = list[_Column](), list(table.option_lines), {job: at for at, job in enumerate(jobs)}
    for sheet, role in sheets:
        if not _could_be_data(sheet, {*map(folded, [*jobs, *machines])}):
            note(f"{_place(sheet)}: holds only remarks or options.")
            options += read_options(sheet, [*sheet.rows, *sheet.comments])
        elif role is None or role in (*TIMES, "routes", "table"):
            raise _without_role(sheet, jobs, list(dict.fromkeys(machines)))
        else:
            options += read_options(sheet, (matrix := _matrix(sheet)).titles)
            added += _columns(sheet, role, matrix, jobs, list(dict.fromkeys(machines)))
    columns: dict[str, list[Cell]] = {}
    for each in added:
        label = " ".join(filter(None, [each.word, None if by_machine else each.machine, each.rest]))
        is_shared = by_machine and each.machine is not None and label in columns
        if label in columns and not is_shared:
            raise InputError(f"{table.sheet.place(each.header)}: {shown(label)} is given in another sheet too")
        cells = columns.setdefault(label, [each.header.holding(label), *[each.header.holding("")] * len(own)])
        for at, job in enumerate(own):
            if not by_machine or each.machine in (None, machines[at]):
                cells[at + 1] = each.cells[position[job]]
    header, *lines = (
        [*line, *(cells[at] for cells in columns.values())] for at, line in enumerate([table.header, *table.lines])
    )
    return new_records(table.sheet, table.vocabulary, header, [*lines], options, table.is_turned)


def _columns(sheet: Sheet, role: str, matrix: Matrix, jobs: list[str], machines: list[str]) -> Iterator[_Column]:
    word, _, machine = role.partition(" ")
    if word in ("due", "release", "weight") and len(matrix.rows[0]) > 1 == len(matrix.rows):
        matrix = matrix_of(sheet, is_turned=True)
    columns = [*zip(*_rows_for(jobs, matrix, sheet), strict=True)]
    header = matrix.header or [cells[0].holding(at) for at, cells in enumerate(columns, 1)]
    labels = [str(cell.value) for cell in header]
    by_job, by_machine = (
        len(labels) == len(known) and can_match(labels, known, kind)
        for known, kind in ((jobs, "job"), (machines, "machine"))
    )
    by_machine = by_machine or (
        len(labels) == len(machines) and (not matrix.header or all(map(MACHINE_NAME.fullmatch, labels)))
    )
    if word == "setups" and by_job and not sheet.hints.role_of(sheet.name):
        if by_machine:
            raise _without_role(sheet, jobs, machines)
        word = "changeovers"
    note(
        f"{_place(sheet)}: read as {word}{', from the job of the row to that of the column' * (word == 'changeovers')}."
    )
    if word == "changeovers":
        way = "from" if str(matrix.corner.value).casefold().startswith("to") else "to"
        own = _machines([machine], machines, sheet)[0] if machine else None
        meant = match_names(labels, jobs, "job", _place(sheet))
        rests = [f"{way} {in_header(meant[label])}" for label in labels]
        yield from (
            _Column(top, "changeover", own, rest, cells)
            for top, rest, cells in zip(header, rests, columns, strict=True)
        )
    elif word == "setups" and len(columns) > 1:
        named = _machines(labels, machines, sheet)
        yield from (
            _Column(top, "setup", own, "", cells) for top, own, cells in zip(header, named, columns, strict=True)
        )
    elif len(columns) == 1 and word != "jobs":
        yield _Column(header[0], word.removesuffix("s"), None, "", columns[0])
    else:
        kept = (at for at, top in enumerate(header) if not sheet.hints.ignores(top.label))
        yield from (_Column(header[at], str(header[at].value), None, "", columns[at]) for at in kept)


def _machines(labels: list[str], machines: list[str], sheet: Sheet) -> list[str]:
    """The table's own label for each of these machines. Numbers count the machines where they have other names."""
    if not can_match(labels, machines, "machine"):
        numbers = [str(at + 1) for at in range(len(machines))]
        return [machines[int(each) - 1] for each in match_names(labels, numbers, "machine", _place(sheet)).values()]
    return list(match_names(labels, machines, "machine", _place(sheet)).values())


def _could_be_data(sheet: Sheet, names: Collection[str]) -> bool:
    """Whether a sheet has numbers outside its options and remarks, or a row that links jobs or machines."""
    return any(
        sum(folded(str(cell.value)) in names for cell in row) > 1
        or any(isinstance(cell.value, Unsaved) for cell in row)
        or (any(is_number(cell.value) for cell in row) and not is_prose(row))
        for row in sheet.rows
    )


def _without_role(sheet: Sheet, jobs: list[str], machines: list[str]) -> InputError:
    """The error for a sheet that could be data, with the roles that its shape allows."""
    rows = matrix_of(sheet).rows
    shape = (len(rows), len(rows[0]) if rows else 0)
    fitting = {"changeovers": len(jobs), "setups": len(machines), "due": 1, "release": 1, "weight": 1}
    roles = [role for role, width in fitting.items() if shape == (len(jobs), width)]
    roles += ["routes"] * (shape == (len(jobs), len(machines))) + ["jobs"] * (shape[0] == len(jobs) and not roles)
    if not all(is_number(cell.value) for row in rows for cell in filled(row)):
        roles = [role for role in roles if role in ("routes", "jobs", "changeovers")]
    if (told := fields_told(sheet.name, ["any"])) != ["any"] and not re.search("(?i)rout|change", sheet.name):
        roles = [role for role in roles if role.replace("changeover", "setup").removesuffix("s") in (*told, "job")]
    if number := re.search(r"(?i)\b(?:m|machine) ?([0-9]+)", sheet.name):
        roles = [f"{role} {number[1]}" if role == "changeovers" else role for role in roles]
    advice = "If it is one of these, say which: " + " or ".join(flag("sheet", f"{role}={sheet.name}") for role in roles)
    advice = f"{advice}. " * bool(roles) + to_ignore(sheet.name)
    return InputError(f"{_place(sheet)}: could be data, but nothing says what it holds. {advice}")


def _matrix(sheet: Sheet, of_routes: bool = False) -> Matrix:
    if not (matrix := matrix_of(sheet, of_routes=of_routes)).rows or not matrix.rows[0]:
        raise InputError(f"{_place(sheet)}: expected a row for each job. {to_ignore(sheet.name)}")
    return matrix


def _rows_for(jobs: list[str], matrix: Matrix, sheet: Sheet) -> list[Line]:
    """A matrix's rows, in the order of these jobs if it has names of its own."""
    own = [str(cell.value) for cell in matrix.names]
    meant = match_names(own, jobs, "job", _place(sheet))
    by_name = dict(zip([meant[name] for name in own] or jobs, matrix.rows, strict=False))
    if not len(matrix.rows) == len(by_name) == len(jobs):
        raise InputError(
            f"{_place(sheet)}: expected one row for each of the {len(jobs)} jobs, found {len(matrix.rows)}. "
            f"{to_ignore(sheet.name)}"
        )
    return [by_name[name] for name in jobs]


def _place(sheet: Sheet) -> str:
    return f"{sheet.source}, sheet {sheet.name!r}"
