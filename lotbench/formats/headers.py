"""Finds a table in a sheet by its headers, upright or on its side."""

import re
from collections.abc import Iterable, Sequence

from lotbench.errors import InputError, shown
from lotbench.formats.option_lines import begins_with_option, holds_option, note_unread, read_options, resembles_label
from lotbench.formats.options import OPTIONS, SHOP_OPTIONS, is_value_of
from lotbench.formats.records import Records
from lotbench.formats.sheets import Cell, Sheet, read_sheets
from lotbench.formats.vocabulary import Vocabulary, field_named
from lotbench.notes import caution

MOST_LINES_ABOVE = 40
Lines = Sequence[Sequence[Cell]]
Required = Sequence[Sequence[str]]  # one of each must be there


def read_records(
    source: str, vocabulary: Vocabulary, required: Required, encoding: str | None = None, decimal: str | None = None
) -> Records:
    """The one table of a file. Its `spare` columns are for the caller to note."""
    sheets = read_sheets(source, encoding)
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
    return any(score[1] >= least_headers for score, _, _ in _candidates(sheet, vocabulary, required))


def find_records(
    sheet: Sheet, vocabulary: Vocabulary, required: Required, decimal: str | None = None, rows: str | None = None
) -> Records:
    """`rows` settles the way round: "jobs" if each row is a record, "machines" if each column is."""
    candidates = [
        each for each in _candidates(sheet, vocabulary, required) if rows is None or each[1] == (rows == "machines")
    ]
    if not candidates:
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
    score, is_turned, at = max(candidates, key=lambda candidate: candidate[0])
    if any(other[:2] == (score, not is_turned) for other in candidates):
        raise InputError(
            f"{sheet.source}: the headers fit both ways round; "
            "say what the rows are with --rows jobs or --rows machines"
        )
    outside, lines = _turned(sheet, at, vocabulary) if is_turned else ([], sheet.rows)
    header, fields, ignored = lines[at], dict[str, int](), []
    body = [line for line in lines[at + 1 :] if any(cell.value != "" for cell in line)]
    below = [] if is_turned else _take_option_lines(body, header, vocabulary)
    for place, cell in enumerate(header):
        name = field_named(cell.value, vocabulary) or _option_in(cell, (line[place] for line in body))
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
        if header[place] not in labels or not field_named(header[place].value, OPTIONS)
    }
    if field_named((last := body[-1][min(fields.values())]).value, OPTIONS):
        caution(f"{sheet.place(last.row)}: {shown(last.value)} is read as a name in the table, not as an option.")
    return Records(sheet, vocabulary, header, fields, body, options, is_turned, decimal, ignored)


def _option_in(header: Cell, column: Iterable[Cell]) -> str | None:
    """A column `objective` of numbers, or `buffers` of sizes, is no option."""
    if (name := field_named(header.value, OPTIONS)) not in SHOP_OPTIONS:
        return name
    return name if any(is_value_of(name, value) for value in {cell.value for cell in column} - {""}) else None


def _turned(sheet: Sheet, at: int, vocabulary: Vocabulary) -> tuple[list[list[Cell]], Lines]:
    """The option lines of a table on its side, and its columns. A full row holds a value per record instead."""
    outside, rows, has_begun = [], [], False
    for row in sheet.rows:
        is_above = not has_begun and begins_with_option(row)
        is_list = field_named(row[at].value, OPTIONS) in ("machines", "transfers")
        is_title = field_named(row[at].value, vocabulary) is None and any(map(holds_option, row[at:]))
        if (is_above and (is_list or row[-1].value == "")) or is_title:
            outside.append(row)
        else:
            rows.append(row)
            has_begun = has_begun or field_named(row[at].value, vocabulary) is not None
    return outside, list(zip(*rows, strict=True))


def _take_option_lines(body: list[Sequence[Cell]], header: Sequence[Cell], vocabulary: Vocabulary) -> Lines:
    """Removes the option lines at a table's end. A line that fills every field is a record, whatever its name."""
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


def _candidates(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> list[tuple[tuple[int, int], bool, int]]:
    """Score, way round and place of each line that could be the header. Short headers such as P1 may be names."""
    found = []
    columns = [[row[at] for row in sheet.rows[:3000]] for at in range(min(len(sheet.rows[0]), 5))] if sheet.rows else []
    for is_turned, lines in ((False, sheet.rows[:MOST_LINES_ABOVE]), (True, columns)):
        for at, line in enumerate(lines):
            named = {name: str(cell.value) for cell in line[:3000] if (name := field_named(cell.value, vocabulary))}
            if all(set(names) & {name.partition(" ")[0] for name in named} for names in required):
                clear = sum(not re.fullmatch(r"(?i)[pts]\w?[ _]?\d*", header) for header in named.values())
                # A job shop's header outranks its column of machines M1, M2, …, which looks like one.
                lists_operations = (
                    "machine" in named
                    and sum(name.startswith("time ") for name in named) == 1
                    and bool(named.keys() & {"name", "job", "lot", "product"})
                )
                found.append(((4 if lists_operations else min(clear, 3), len(named) if clear else 0), is_turned, at))
    return found
