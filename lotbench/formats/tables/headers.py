"""Takes a sheet apart: its header, its records, and the lines of options and units around them."""

import re
from collections.abc import Sequence
from contextlib import suppress

from lotbench.errors import InputError, shown
from lotbench.formats.hints import Hints, flag
from lotbench.formats.option_lines import Written, begins_with_option, read_options, unsaved_error
from lotbench.formats.tables.cells import Cell, Line, Unsaved, filled
from lotbench.formats.tables.header_words import TIME_UNITS, lot_column
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.orientation import Required, heading_of, headings
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.sheets import Sheet, delimited
from lotbench.formats.tables.vocabulary import Vocabulary, field_named, fields_named, kind_of
from lotbench.formats.tables.workbooks import is_workbook, workbook
from lotbench.formats.text import decoded, read_file
from lotbench.notes import caution, note
from lotbench.option_table import LABELS, LIST_OPTIONS

_NAMING = ("lot", "job", "product", "name", "batch", "instance")


def read_records(source: str, vocabulary: Vocabulary, required: Required, hints: Hints) -> Records:
    """Read the one table of a file. Its `spare` columns are for the caller to judge."""
    file = read_file(source)
    sheets = workbook(file, hints) if is_workbook(file) else [delimited(decoded(file, hints.encoding), source, hints)]
    return records_in(sheets, vocabulary, required)


def records_in(sheets: Sequence[Sheet], vocabulary: Vocabulary, required: Required) -> Records:
    """The records of the sheet that has such a table. Other sheets have no bearing on a solution or a claim."""
    chosen = [sheet for sheet in sheets if sheet.name and sheet.hints.role_of(sheet.name) == "table"]
    chosen = chosen or [sheet for sheet in sheets if has_table(sheet, vocabulary, required)] or list(sheets[:1])
    if len(chosen) > 1:
        flags = " or ".join(flag("sheet", f"table={sheet.name}") for sheet in chosen)
        raise InputError(f"{sheets[0].source}: several sheets hold such a table; choose one with {flags}")
    if others := [sheet.name for sheet in sheets if sheet is not chosen[0]]:
        caution(f"{sheets[0].source}: only the sheet {chosen[0].name!r} is read, and not {shown(others)}.")
    return find_records(chosen[0], vocabulary, required)


def has_table(sheet: Sheet, vocabulary: Vocabulary, required: Required, least_headers: int = 0) -> bool:
    return any(each.score[1] >= least_headers for each in headings(sheet, vocabulary, required))


def find_records(sheet: Sheet, vocabulary: Vocabulary, required: Required, rows: str | None = None) -> Records:
    """Find a sheet's header and records. `rows` is "jobs" if each row is a record, and "machines" if each column is."""
    if (heading := heading_of(sheet, vocabulary, required, rows)) is None:
        raise _no_header(sheet, vocabulary, required)
    if heading.is_turned:
        note(f"{sheet.source}: the table is read on its side, with its headers down column {heading.at + 1}.")
    outside, lines = _turned(sheet, heading.at, vocabulary) if heading.is_turned else ([], sheet.rows)
    header, body = lines[heading.at], [line for line in lines[heading.at + 1 :] if filled(line)]
    outside += [*lines[: heading.at], *(() if heading.is_turned else _take_last_lines(body, header, vocabulary))]
    if not body:
        raise InputError(f"{sheet.place_of_row(header[0])}: nothing follows the header")
    # Header cells with nothing under them may hold options.
    idle = {at for at in range(len(header)) if all(line[at].value == "" for line in body)}
    strange = {at for at in idle if header[at].value != "" and not _is_header(header[at], vocabulary)}
    beside = [header[at] for at in sorted(idle) if at in strange or (at + 1 in strange and not heading.is_turned)]
    outside += [[cell] for cell in beside] if heading.is_turned else [beside]
    kept = [at for at, cell in enumerate(header) if at not in idle or (cell.value != "" and cell not in beside)]
    kept = [at for at in kept if not sheet.hints.ignores(header[at].label)]
    if len(kept) < len(header):
        header, body = [header[at] for at in kept], [[line[at] for at in kept] for line in body]
    table = new_records(
        sheet, vocabulary, header, body, read_options(sheet, [*outside, *sheet.comments]), heading.is_turned
    )
    if field_named((last := body[-1][min(table.fields.values())]).value, LABELS):
        caution(f"{sheet.place_of_row(last)}: {shown(last.value)} is read as a name in the table, not as an option.")
    return table


def new_records(
    sheet: Sheet, vocabulary: Vocabulary, header: Line, body: list[Line], options: Sequence[Written], is_turned: bool
) -> Records:
    for line in [header, *body] if sheet.name else ():
        for top, cell in zip(header, line, strict=True):
            if isinstance(cell.value, Unsaved):
                raise unsaved_error(sheet.place(cell), cell.value, top.label)
    if header[-1].value == "" and not is_turned and not sheet.name:
        stray = next(cell for line in body for cell in filled(line[len(header) - 1 :]))
        raise InputError(
            f"{sheet.place(stray)}: {shown(stray.value)} has no header. Is a decimal comma read as a separator?"
        )
    table = Records(sheet, vocabulary, header, body, options, is_turned)
    _take_units(table)
    return table


def _no_header(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> InputError:
    """The error for a sheet that lacks some headers, with the options that would give them."""
    top = max(sheet.rows[:5], key=lambda row: sum(not is_number(cell.value) for cell in filled(row)), default=[])
    names = fields_named((cell.value for cell in top), vocabulary)
    missing = [group for group in required if not {kind_of(name) for name in names if name} & set(group)]
    free = [at for at, cell in enumerate(top) if cell.value != "" and not names[at] and not is_number(cell.value)]
    below = [row for row in sheet.rows if row[0].row > top[0].row]
    numeric = [at for at in free if all(is_number(row[at].value) for row in below)]
    texts, flags, later = [at for at in free if at not in numeric], [], "end"
    pairs = ([float(str(row[at].value).replace(",", ".").replace(" ", "")) for at in numeric[:2]] for row in below)
    with suppress(ValueError):
        later = "end" if all(pair == sorted(pair) for pair in pairs) else "duration"
    for places, is_name, second in ((texts, True, "machine"), (numeric, False, later)):
        fields = [group[0] for group in missing if (group[0] in _NAMING) == is_name]
        fields += [second] * (len(places) == 2 * len(fields) == 2 and second in vocabulary and second not in names)
        labels = [top[at].label for at in places] if len(places) == len(fields) else ["HEADER"] * len(fields)
        flags += [flag("column", f"{field}={label}") for field, label in zip(fields, labels, strict=True)]
    wanted = " and ".join(" or ".join(map(repr, group)) for group in missing or required)
    return InputError(
        f"{sheet.source}: expected a header with {wanted}, in a row or down the first column; found the headers "
        f"{shown([cell.value for cell in filled(top)])}."
        + f" Say what the unknown ones mean, as in {' '.join(flags)}"
        * bool(free and flags)
    )


def _is_header(cell: Cell, vocabulary: Vocabulary) -> bool:
    text = str(cell.value)
    is_known = field_named(text, vocabulary) or lot_column(text) or text.casefold().startswith("change")
    return bool(is_known) and not re.search("[:=]", text)


def _holds_option(cell: Cell) -> bool:
    """Whether one cell has both an option's label and a value, as `sublots: 3` has."""
    return bool(re.search("[:=]", str(cell.value))) and begins_with_option([cell])


def _turned(sheet: Sheet, at: int, vocabulary: Vocabulary) -> tuple[list[Line], Sequence[Line]]:
    """The option lines and titles of a table on its side, and its columns. A full row holds a value per record."""
    outside, rows, has_begun = [], [], False
    for row in sheet.rows:
        is_field = field_named(row[at].value, vocabulary) is not None
        is_list = field_named(row[at].value, LABELS) in LIST_OPTIONS
        is_above = not has_begun and begins_with_option(row) and (is_list or row[-1].value == "")
        if is_above or (not is_field and (any(map(_holds_option, row[at:])) or _is_remark(row))):
            outside.append(row)
        else:
            rows.append(row)
            has_begun = has_begun or is_field
    return outside, list(zip(*rows, strict=True))


def _is_remark(row: Line) -> bool:
    """Whether a row is a sentence alone. A single name may be a record that has lost its numbers."""
    return len(own := filled(row)) == 1 < len(row) and bool(re.search(r"[:=]|\S+ \S+ \S", str(own[0].value)))


def _take_last_lines(body: list[Line], header: Line, vocabulary: Vocabulary) -> list[Line]:
    """Remove the options and remarks at a table's end. A line that fills every field is a record, whatever its name."""
    names = [field_named(cell.value, vocabulary) for cell in header]
    places = [place for place, name in enumerate(names) if name and not name.startswith("setup")]  # a lot may have none
    below: list[Line] = []
    while len(body) > 1 and (begins_with_option(body[-1]) or _is_remark(body[-1])):
        cells = [body[-1][place] for place in places]
        if len(filled(cells)) == len(cells) and not all(map(_holds_option, cells)):
            break
        below.insert(0, body.pop())
    return below


def _take_units(table: Records) -> None:
    """Remove a line of units below the header. Nothing is converted, so all times must have the same."""
    sheet, header, first_line = table.sheet, table.header, table.lines[0]
    times = [place for name, place in table.fields.items() if kind_of(name) in ("time", "setup", "start", "end")]
    others = {at: kind_of(lot_column(str(cell.value)) or "") for at, cell in enumerate(header) if at not in times}
    cells = [first_line[place] for place in times]
    is_dashed = bool(cells) and all(str(cell.value).strip("([])") in ("-", "\u2013") for cell in cells)
    has_line = is_dashed or any(_time_unit(cell.value) for cell in cells)
    has_line = has_line and len(table.lines) > 1 and not any(is_number(cell.value) for cell in first_line)
    first = None
    for place in [*times, *(at for at, kind in others.items() if kind not in ("", "weight"))]:
        cell = (first_line if has_line else header)[place]
        bracket = re.search(r"(?<=[ 0-9])[(\[].*", str(cell.written or cell.value))
        unit = _time_unit(cell.value) if has_line else _time_unit(bracket[0]) if bracket else None
        if unit and unit != (first := first or unit):
            cause = f"{sheet.place(cell)}: these times are in {unit}, and others in {first}"
            if others.get(place) != "due":
                raise InputError(f"{cause}; give all in one unit")
            caution(f"{cause}. Units are not converted.")
    if has_line:
        note(f"{sheet.place_of_row(cells[0])}: read as units, and left out.")
        del table.lines[0]


def _time_unit(label: object) -> str | None:
    """The time unit that a label names, also in forms such as "[min]" and "min/piece"."""
    return field_named(re.split("/| per ", str(label).strip("([]) ").removeprefix("in "))[0], TIME_UNITS)
