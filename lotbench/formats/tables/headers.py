"""Takes a sheet apart: its header, its records, and the lines of options and units around them."""

import re
from collections.abc import Iterable, Sequence

from lotbench.errors import InputError, shown
from lotbench.formats.option_lines import begins_with_option, holds_option, note_unread, read_options, resembles_label
from lotbench.formats.options import is_value_of
from lotbench.formats.tables.header_words import TIME_UNITS, lot_column
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.orientation import Required, heading_of, headings
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.sheets import Cell, Sheet, read_sheets
from lotbench.formats.tables.vocabulary import Vocabulary, field_named, fields_named, kind_of, words_of
from lotbench.notes import caution, note
from lotbench.option_table import AMBIGUOUS_OPTIONS, LABELS, LIST_OPTIONS

Lines = Sequence[Sequence[Cell]]


def read_records(
    source: str, vocabulary: Vocabulary, required: Required, encoding: str | None = None, decimal: str | None = None
) -> Records:
    """Read the one table of a file. Its `spare` columns are for the caller to note."""
    return records_in(read_sheets(source, encoding), vocabulary, required, decimal)


def records_in(sheets: Sequence[Sheet], vocabulary: Vocabulary, required: Required, decimal: str | None) -> Records:
    source = sheets[0].source
    with_table = [sheet for sheet in sheets if has_table(sheet, vocabulary, required)] or sheets[:1]
    if len(with_table) > 1:
        raise InputError(
            f"{source}: the sheets {', '.join(repr(sheet.name) for sheet in with_table)} all hold such a table; "
            "keep one"
        )
    note_other_sheets([sheet for sheet in sheets if sheet is not with_table[0]])
    return find_records(with_table[0], vocabulary, required, decimal)


def note_other_sheets(sheets: Sequence[Sheet]) -> None:
    for sheet in sheets:
        note_unread(sheet, [*sheet.rows, *sheet.comments], "it is not in the table's sheet")


def has_table(sheet: Sheet, vocabulary: Vocabulary, required: Required, least_headers: int = 0) -> bool:
    return any(each.score[1] >= least_headers for each in headings(sheet, vocabulary, required))


def find_records(
    sheet: Sheet, vocabulary: Vocabulary, required: Required, decimal: str | None = None, rows: str | None = None
) -> Records:
    """Find a sheet's header and records.

    `rows` settles the orientation: "jobs" if each row is a record, "machines" if each column is.
    """
    if (heading := heading_of(sheet, vocabulary, required, rows)) is None:
        wanted = " and ".join(" or ".join(map(repr, names)) for names in required)
        found = shown(
            [
                cell.value
                for cell in max(sheet.rows[:5], key=lambda row: sum(cell.value != "" for cell in row), default=[])
            ]
        )
        hint = "; head the times 'time 1', 'time 2' or 'time cutting'" * ("time" in vocabulary)
        raise InputError(
            f"{sheet.source}: expected a header with {wanted}, in a row or down the first column; found {found}{hint}"
        )
    is_turned, at = heading.is_turned, heading.at
    outside, lines = _turned(sheet, at, vocabulary) if is_turned else ([], sheet.rows)
    header, fields, ignored = lines[at], dict[str, int](), []
    body = [line for line in lines[at + 1 :] if any(cell.value != "" for cell in line)]
    below = [] if is_turned else _take_option_lines(body, header, vocabulary)
    names = fields_named((cell.value for cell in header), vocabulary)
    for place, cell in enumerate(header):
        name = names[place] or _option_in(cell, (line[place] for line in body))
        if name in fields:
            raise InputError(
                f"{sheet.place(cell.row, cell.column)}: "
                f"{shown(cell.value)} repeats the header {shown(header[fields[name]].value)}"
            )
        if name is not None:
            fields[name] = place
        elif stray := next((line[place] for line in body if line[place].value != ""), None):
            if cell.value == "" and not is_turned and all(later.value == "" for later in header[place:]):
                raise InputError(
                    f"{sheet.place(stray.row, stray.column)}: {shown(stray.value)} has no header. "
                    "Is a decimal comma read as a separator?"
                )
            ignored.append(place)
    if not body:
        raise InputError(f"{sheet.place(header[0].row)}: nothing follows the header")
    _take_units(header, body, fields, sheet)
    if "demand" in vocabulary:
        _count_items(fields, header, body, sheet)
    if (
        "name" in vocabulary
        and not fields.keys() & {"name", "job", "lot", "batch", "product", "instance"}
        and ignored
        and ignored[0] < min(fields.values())
        and not resembles_label(header[ignored[0]].value)
    ):
        fields["name"] = ignored.pop(0)
    note_unread(sheet, sheet.comments, "it is in a comment")
    beside = _beside(header, body, fields, is_turned)
    options = read_options(sheet, [*outside, *lines[:at], *beside, *below])
    labels = [cell for line in beside for cell in line]
    fields = {
        name: place
        for name, place in fields.items()
        if header[place] not in labels or not field_named(header[place].value, LABELS)
    }
    if field_named((last := body[-1][min(fields.values())]).value, LABELS):
        caution(f"{sheet.place(last.row)}: {shown(last.value)} is read as a name in the table, not as an option.")
    return Records(sheet, vocabulary, header, fields, body, options, is_turned, decimal, ignored)


def _option_in(header: Cell, column: Iterable[Cell]) -> str | None:
    """The option that a column sets, if any. A column `objective` of numbers, or `buffers` of sizes, is no option."""
    if (name := field_named(header.value, LABELS)) not in AMBIGUOUS_OPTIONS:
        return name
    return name if any(is_value_of(name, value) for value in {cell.value for cell in column} - {""}) else None


def _turned(sheet: Sheet, at: int, vocabulary: Vocabulary) -> tuple[list[list[Cell]], Lines]:
    """The option lines of a table on its side, and its columns. A full row holds a value per record instead."""
    outside, rows, has_begun = [], [], False
    for row in sheet.rows:
        is_above = not has_begun and begins_with_option(row)
        is_list = field_named(row[at].value, LABELS) in LIST_OPTIONS
        is_title = field_named(row[at].value, vocabulary) is None and any(map(holds_option, row[at:]))
        if (is_above and (is_list or row[-1].value == "")) or is_title:
            outside.append(row)
        else:
            rows.append(row)
            has_begun = has_begun or field_named(row[at].value, vocabulary) is not None
    return outside, list(zip(*rows, strict=True))


def _take_option_lines(body: list[Sequence[Cell]], header: Sequence[Cell], vocabulary: Vocabulary) -> Lines:
    """Remove the option lines at a table's end. A line that fills every field is a record, whatever its name."""
    names = [field_named(cell.value, vocabulary) for cell in header]
    places = [place for place, name in enumerate(names) if name and not name.startswith("setup")]  # a lot may have none
    below: list[Sequence[Cell]] = []
    while len(body) > 1 and begins_with_option(body[-1]):
        is_full = all(body[-1][place].value != "" for place in places)
        if is_full and not all(holds_option(body[-1][place]) for place in places):
            break
        below.insert(0, body.pop())
    return below


def _beside(header: Sequence[Cell], body: Lines, fields: dict[str, int], is_turned: bool) -> Lines:
    """Header cells with nothing under them, as lines that may hold options. Unfilled columns are none."""
    idle = [place for place in range(len(header)) if all(line[place].value == "" for line in body)]
    strange = {place for place in idle if place not in fields.values() and header[place].value != ""}
    if is_turned:
        return [[header[place]] for place in sorted(strange)]
    return [[header[place] for place in idle if place in strange or place + 1 in strange]]


def _take_units(header: Sequence[Cell], body: list[Sequence[Cell]], fields: dict[str, int], sheet: Sheet) -> None:
    """Remove a line of units below the header. Nothing is converted, so all times must have the same."""
    kinds = {place: kind_of(name) for name, place in fields.items()}
    times = [place for place, kind in kinds.items() if kind in ("time", "setup", "start", "end")]
    labels = {place: str(cell.value) for place, cell in enumerate(header)}
    others = {at: kind_of(lot_column(label) or "") for at, label in labels.items() if at not in times}
    cells = [body[0][place] for place in times]
    is_dashed = bool(cells) and all(str(cell.value).strip("([])") in ("-", "\u2013") for cell in cells)
    has_line = is_dashed or any(_time_unit(cell.value) for cell in cells)
    has_line = has_line and len(body) > 1 and not any(is_number(cell.value) for cell in body[0])
    first = None
    for place in [*times, *(at for at, kind in others.items() if kind not in ("", "weight"))]:
        cell, bracket = (body[0] if has_line else header)[place], re.search(r"(?<=[ 0-9])[(\[].*", labels[place])
        unit = _time_unit(cell.value) if has_line else _time_unit(bracket[0]) if bracket else None
        first = first or unit
        if unit and unit != first:
            cause = f"{sheet.place(cell.row, cell.column)}: these times are in {unit}, and others in {first}"
            if others.get(place) != "due":
                raise InputError(f"{cause}; give all in one unit")
            caution(f"{cause}. Units are not converted.")
    if has_line:
        note(f"{sheet.place(cells[0].row)}: read as units, and left out.")
        del body[0]


def _time_unit(label: object) -> str | None:
    """The time unit that a label names, also in forms such as "[min]" and "min/piece"."""
    return field_named(re.split("/| per ", str(label).strip("([]) ").removeprefix("in "))[0], TIME_UNITS)


def _count_items(fields: dict[str, int], header: Sequence[Cell], body: Lines, sheet: Sheet) -> None:
    """Take a column `items` as the lot sizes, not as names, if it holds numbers that do not just count the rows."""
    if "product" not in fields or fields.keys() & {"size", "demand"}:
        return
    cell, values = header[fields["product"]], [line[fields["product"]].value for line in body]
    if words_of(str(cell.value)) not in (["items"], ["parts"]) or 2 * sum(map(is_number, values)) < len(values):
        return
    if fields["product"] > 0 or list(map(str, values)) != [str(at + 1) for at in range(len(values))]:
        note(f"{sheet.place(cell.row, cell.column)}: {shown(cell.value)} is read as each lot's number of items.")
        fields["size"] = fields.pop("product")
