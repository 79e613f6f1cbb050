"""Matrices of times whose headers are unknown or missing. They are read once `--rows` says which way round."""

import re
from dataclasses import replace

from lotbench.errors import shown
from lotbench.formats.option_lines import begins_with_option
from lotbench.formats.tables.header_words import INSTANCE_COLUMNS, ITEM_COLUMNS, lot_column
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.records import TOTAL
from lotbench.formats.tables.sheets import Cell, Sheet
from lotbench.formats.tables.vocabulary import field_named, words_of
from lotbench.notes import caution
from lotbench.option_table import LABELS

Lines = list[list[Cell]]
_COUNTER = re.compile(r"(?i)no\.?|nr\.?|#|n|i|j|index|order|unnamed: 0")


def block_of(sheet: Sheet) -> tuple[Lines, Lines]:
    """The rows that hold titles and options; and the others, without empty columns."""
    filled = [sum(cell.value != "" for cell in row) for row in sheet.rows]
    full = max(max(filled, default=0) - 1, min(max(filled, default=0), 2))
    top = next((at for at, row in enumerate(sheet.rows) if filled[at] >= full and not begins_with_option(row)), 0)
    others = [row for at, row in enumerate(sheet.rows) if at < top or (filled[at] < full and begins_with_option(row))]
    lines = {id(row) for row in others}
    block = [row for row in sheet.rows if id(row) not in lines]
    used = [at for at in range(len(block[0]) if block else 0) if any(row[at].value != "" for row in block)]
    return others, [[row[at] for at in used] for row in block]


def has_header(lines: Lines) -> bool:
    corner, *labels = (cell.value for cell in lines[0])
    return corner == "" or heads_names(corner) or not all(label == "" or is_number(label) for label in labels)


def heads_names(label: object) -> bool:
    name = field_named(label, INSTANCE_COLUMNS)
    return name in (*ITEM_COLUMNS, "machine", "step", "step?") or bool(_COUNTER.fullmatch(str(label)))


def has_names(lines: Lines) -> bool:
    """Whether the first column holds the names."""
    is_headed = has_header(lines)
    corner, column = lines[0][0].value, [line[0].value for line in lines[is_headed:]]
    return (is_headed and (corner == "" or heads_names(corner))) or not any(map(is_number, column))


def as_table(sheet: Sheet, rows: str) -> Sheet | None:
    """The matrix as an upright table, with unknown columns of numbers headed as times; None if it has none."""
    others, lines = block_of(sheet)
    lines = [list(line) for line in zip(*lines, strict=True)] if rows == "machines" else lines
    if not lines or (is_headed := has_header(lines)) == len(lines):
        return None
    is_named, body = has_names(lines), lines[is_headed:]
    header = list(lines[0]) if is_headed else [cell._replace(value="") for cell in lines[0]]
    times = [
        place
        for place in range(is_named, len(header))
        if not _has_meaning(header[place].value) and any(is_number(line[place].value) for line in body)
    ]
    if not times:
        return None
    labels = [" ".join(words_of(str(header[place].value))) for place in times]
    is_in_words = len(set(labels)) == len(labels) and all(label[:1].isalpha() and len(label) < 70 for label in labels)
    for number, place in enumerate(times, 1):
        header[place] = header[place]._replace(value=f"time {header[place].value if is_in_words else number}")
    if is_named and field_named(header[0].value, INSTANCE_COLUMNS) not in ITEM_COLUMNS:
        header[0] = header[0]._replace(value="job")
    width = max(len(line) for line in [header, *others])
    padded = [[*line, *[line[-1]._replace(value="")] * (width - len(line))] for line in [*others, header, *body]]
    return replace(sheet, rows=padded)


def note_times(sheet: Sheet, rows: str) -> None:
    """Say what `as_table` made of a matrix."""
    header, *body = block_of(sheet)[1]
    times = [at for at, cell in enumerate(header) if str(cell.value).startswith("time ")]
    labels = [str(header[at].value).removeprefix("time ") for at in times]
    way = "a row" if rows == "jobs" else "a column"
    caution(f"{sheet.source}: read with {way} per job, and with times on the machines {shown(labels)}.")
    for line in ([line[at] for line in body] for at in times[:1]), ([line[at] for at in times] for line in body[:1]):
        for values in ([str(cell.value) for cell in cells] for cells in line):
            if len(values) > 2 and any(values == [str(first + at) for at in range(len(values))] for first in (0, 1)):
                caution(
                    f"{sheet.source}: {', '.join(values[:3])}, … are read as times. If they are labels, delete them."
                )


def _has_meaning(label: object) -> bool:
    """Whether a label names a field, an option or a sum. A single letter does not, since machines are named so too."""
    text = str(label)
    is_known = field_named(text, INSTANCE_COLUMNS) or field_named(text, LABELS) or lot_column(text)
    return len(text) > 1 and bool(is_known or TOTAL.fullmatch(text) or text.casefold().startswith("change"))
