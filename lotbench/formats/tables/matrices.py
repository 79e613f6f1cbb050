"""Matrices whose headers are unknown or missing: times, once `--rows` says which way round, and a workbook's sheets."""

from dataclasses import replace
from typing import NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.hints import flag
from lotbench.formats.option_lines import begins_with_option
from lotbench.formats.tables.cells import Cell, Line, filled
from lotbench.formats.tables.header_words import (
    COUNTER,
    INSTANCE_COLUMNS,
    ITEM_COLUMNS,
    JOB_NAME,
    MACHINE_NAME,
    lot_column,
)
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.orientation import ASK_FOR_ROWS
from lotbench.formats.tables.records import LABELLED, TOTAL
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.vocabulary import field_named, words_of
from lotbench.notes import caution
from lotbench.option_table import LABELS


class Matrix(NamedTuple):
    titles: list[Line]  # the rows around it
    corner: Cell
    header: list[Cell]  # without the corner; empty if there is none
    names: list[Cell]  # the same
    rows: list[Line]


def heads_names(label: object) -> bool:
    name = field_named(label, INSTANCE_COLUMNS)
    return name in (*ITEM_COLUMNS, "machine", "step", "step?") or bool(COUNTER.fullmatch(str(label)))


def matrix_of(sheet: Sheet, is_turned: bool = False, of_routes: bool = False) -> Matrix:
    """Split a sheet into a matrix and its labels. In a matrix of routes, the cells may be names too."""
    counts = [len(filled(row)) for row in sheet.rows]
    full = max(max(counts) - 1, min(max(counts), 2))
    top = next((at for at, row in enumerate(sheet.rows) if counts[at] >= full and not begins_with_option(row)), 0)
    is_title = [at < top or (counts[at] < full and begins_with_option(row)) for at, row in enumerate(sheet.rows)]
    block = [row for row, is_out in zip(sheet.rows, is_title, strict=True) if not is_out] or list(sheet.rows)
    columns = [column for column in zip(*block, strict=True) if filled(column)]
    lines: list[Line] = [*columns] if is_turned else [*zip(*columns, strict=True)]
    corner, *labels = lines[0]
    is_headed = is_named = heads_names(corner.value) and not MACHINE_NAME.fullmatch(str(corner.value))
    down = [line[0] for line in lines]
    if _frames(lines[0], down) or _frames(down, lines[0]):
        is_headed = is_named = True
    elif not is_headed:
        is_entry = (lambda value: is_number(value) or MACHINE_NAME.fullmatch(str(value))) if of_routes else is_number
        is_headed = not all(is_entry(cell.value) for cell in filled(labels)) and (len(lines) > 1 or not of_routes)
        is_named = not any(is_entry(line[0].value) for line in lines[is_headed:])
    body, titles = lines[is_headed:], [row for row, is_out in zip(sheet.rows, is_title, strict=True) if is_out]
    header, names = list(lines[0][is_named:]) * is_headed, [line[0] for line in body] * is_named
    return Matrix(titles, corner, header, names, [line[is_named:] for line in body])


def _frames(numbers: Line, names: Line) -> bool:
    """Whether a word in the corner stands before 1, 2, 3 one way, and before labels such as "Job 1" the other."""
    corner, *labels = (str(cell.value) for cell in names)
    are_labels = labels and all(map(LABELLED.fullmatch, labels)) and not LABELLED.fullmatch(corner)
    counts = [str(cell.value) for cell in numbers[1:]] == [str(at) for at in range(1, len(numbers))]
    return bool(are_labels and counts and len(numbers) > 2 and not is_number(corner))


def unknown_columns(sheet: Sheet, matrix: Matrix) -> list[int]:
    """The columns of numbers whose headers name no field, option or sum. One letter may well name a machine."""

    def has_meaning(text: str) -> bool:
        is_known = field_named(text, INSTANCE_COLUMNS) or field_named(text, LABELS) or lot_column(text)
        is_other = TOTAL.fullmatch(text) or text.casefold().startswith("change")
        return (len(text) > 1 and bool(is_known or is_other)) or sheet.hints.ignores(text)

    places = range(len(matrix.rows[0]) if matrix.rows else 0)
    free = (at for at in places if not matrix.header or not has_meaning(str(matrix.header[at].value)))
    return [at for at in free if any(is_number(row[at].value) for row in matrix.rows)]


def no_times(sheet: Sheet) -> InputError | None:
    """The error for a matrix in which no header names the times, with the options that would read it."""
    matrix = matrix_of(sheet)
    if not (places := unknown_columns(sheet, matrix)):
        return None
    labels = [str(matrix.header[at].value) for at in places if matrix.header]
    corner = field_named(matrix.corner.value, INSTANCE_COLUMNS)
    is_upright = corner in ITEM_COLUMNS or len(labels) < len(matrix.header) or (matrix.corner.value and not corner)
    cause = f"{sheet.source}: expected a header with 'time' or 'batches'"
    if (
        not is_upright
        or not all(label and not is_number(label) and not JOB_NAME.fullmatch(label) for label in labels)
        or not labels
    ):
        return InputError(f"{cause}. If all its numbers are times, {ASK_FOR_ROWS}")
    if len({row[0].value for row in sheet.rows[-len(matrix.rows) :]}) < len(matrix.rows):  # a row per operation
        flags = " ".join(f"--column {field}=HEADER" for field in ("job", "step", "machine", "time"))
        return InputError(f"{cause}, found {shown(labels)}. Say what these headers mean, as in {flags}")
    flags = " ".join(flag("column", f"time={label}") for label in labels[:30])
    return InputError(
        f"{cause}. Say which columns of numbers hold a machine's times, in the order of the machines. If they all do, "
        f"give {flags}; but if the rows are the machines, give --rows machines"
    )


def as_table(sheet: Sheet, rows: str) -> Sheet | None:
    """The matrix as an upright table, with unknown columns of numbers headed as times; None if it has none."""
    matrix = matrix_of(sheet, is_turned=rows == "machines")
    if not (times := unknown_columns(sheet, matrix)):
        return None
    header = matrix.header or [cell.holding("") for cell in matrix.rows[0]]
    words = [" ".join(words_of(str(header[at].value))) for at in times]
    is_in_words = len(set(words)) == len(words) and all(each[:1].isalpha() and len(each) < 70 for each in words)
    labels = [str(header[at].value if is_in_words else number) for number, at in enumerate(times, 1)]
    for at, label in zip(times, labels, strict=True):
        header[at] = header[at].holding(f"time {label}")
    way = "a row" if rows == "jobs" else "a column"
    caution(f"{sheet.source}: read with {way} per job, and with times on the machines {shown(labels)}.")
    for cells in ([row[times[0]] for row in matrix.rows], [matrix.rows[0][at] for at in times]):
        if len(cells) > 2 and [str(cell.value) for cell in cells] == [str(at + 1) for at in range(len(cells))]:
            caution(f"{sheet.source}: 1, 2, 3, … are read as times. If they are labels, delete them.")
    lines: list[Line] = [header, *matrix.rows]
    if matrix.names:
        is_item = field_named(matrix.corner.value, INSTANCE_COLUMNS) in ITEM_COLUMNS and matrix.header
        corner = matrix.corner if is_item else matrix.corner.holding("job")
        lines = [[name, *line] for name, line in zip([corner, *matrix.names], lines, strict=True)]
    return padded(sheet, [*matrix.titles, *lines])


def padded(sheet: Sheet, rows: list[Line]) -> Sheet:
    """The sheet with other rows, which need not be equally long."""
    width = max(map(len, rows))
    return replace(sheet, rows=[[*row, *[row[-1].holding("")] * (width - len(row))] for row in rows])
