"""Finds a table in a sheet by its headers, upright or on its side."""

import re
import unicodedata
from collections.abc import Sequence

from lotbench.errors import InputError, shown
from lotbench.formats.records import OPTIONS, Records, Vocabulary, note_left_out
from lotbench.formats.sheets import Cell, Sheet, read_sheets

MOST_LINES_ABOVE = 40
_IN_ONE_CELL = re.compile(r"(?i)([^:=]{1,40})[:=] *([0-9][0-9 .,x×]*|true|false|yes|no|equal|consistent|batch|job)")
Lines = Sequence[Sequence[Cell]]
Required = Sequence[Sequence[str]]  # one of each must be there


def read_records(
    source: str, vocabulary: Vocabulary, required: Required, encoding: str | None = None, decimal: str | None = None
) -> Records:
    """The one table of a file."""
    sheets = read_sheets(source, encoding)
    with_table = [sheet for sheet in sheets if has_table(sheet, vocabulary, required)] or sheets[:1]
    if len(with_table) > 1:
        raise InputError(
            f"{source}: the sheets {', '.join(repr(sheet.name) for sheet in with_table)} all hold such a table; "
            "keep one"
        )
    return find_records(with_table[0], vocabulary, required, decimal)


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
    above, lines = _turned(sheet, at, vocabulary) if is_turned else (sheet.rows[:at], sheet.rows)
    header, fields, ignored = lines[at], dict[str, int](), []
    body = [line for line in lines[at + 1 :] if any(cell.value != "" for cell in line)]
    for place, cell in enumerate(header):
        name = _field(cell, vocabulary) or _field(cell, OPTIONS)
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
    ):
        fields["name"] = ignored.pop(0)
    note_left_out(sheet, [header[place] for place in ignored])
    options = [option for line in above if (option := _option_in(line))]
    return Records(sheet, vocabulary, header, fields, body, options, is_turned, decimal)


def _turned(sheet: Sheet, at: int, vocabulary: Vocabulary) -> tuple[Lines, Lines]:
    """The option lines above a table on its side, and its columns. A full row holds a value per record instead."""
    above, rows, has_begun = [], [], False
    for row in sheet.rows:
        option = None if has_begun else _option_in(row)
        if option is not None and (option[0] == "machines" or row[-1].value == ""):
            above.append(row)
        else:
            rows.append(row)
            has_begun = has_begun or _field(row[at], vocabulary) is not None
    return above, list(zip(*rows, strict=True))


def _option_in(line: Sequence[Cell]) -> tuple[str, Cell, Cell] | None:
    """Reads `capacity, 10`, `machines, 3, 2` and `sublots: 3`."""
    label, *values = [cell for cell in line if cell.value != ""]
    if not values and (parts := _IN_ONE_CELL.fullmatch(str(label.value))):
        label, values = label._replace(value=parts[1]), [label._replace(value=parts[2])]
        if _field(label, OPTIONS) == "machines" and parts[2].isdecimal():  # a title's count, not those of two stages
            return None
    if not values or (name := _field(label, OPTIONS)) is None:
        return None
    values = values[:1] + [cell for cell in values[1:] if not str(cell.value).isalpha()]  # without a unit
    return (
        name,
        label,
        values[0]._replace(value="x".join(str(cell.value) for cell in values)) if values[1:] else values[0],
    )


def _candidates(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> list[tuple[tuple[int, int], bool, int]]:
    """Score, way round and place of each line that could be the header. Short headers such as P1 may be names."""
    found = []
    columns = [[row[at] for row in sheet.rows[:3000]] for at in range(min(len(sheet.rows[0]), 5))] if sheet.rows else []
    for is_turned, lines in ((False, sheet.rows[:MOST_LINES_ABOVE]), (True, columns)):
        for at, line in enumerate(lines):
            named = {name: str(cell.value) for cell in line[:3000] if (name := _field(cell, vocabulary))}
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


def _field(cell: Cell, vocabulary: Vocabulary) -> str | None:
    if not isinstance(cell.value, str) or not 0 < len(cell.value) < 80:
        return None
    text = unicodedata.normalize("NFKC", cell.value).casefold().replace("i\u0307", "i").replace("\u0131", "i")
    text = re.sub(r"\([^\d()]*\)|\[[^\d\[\]]*\]", " ", text)  # a unit
    words = " ".join(re.findall(r"[^\W\d_]+|[0-9]+", text))
    for name, pattern in vocabulary.items():
        if match := re.fullmatch(pattern, words):
            return f"{name} {match['number'] or 1}" if "number" in match.groupdict() else name
    return None
