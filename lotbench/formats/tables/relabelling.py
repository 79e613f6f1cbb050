"""Puts a sheet's headers into the words that the readers know: by `--column`, and by joining two rows of headers."""

from collections import Counter
from itertools import accumulate, chain

from lotbench.formats.hints import Hints
from lotbench.formats.tables.cells import Cell, filled
from lotbench.formats.tables.header_words import INSTANCE_COLUMNS, SOLUTION_COLUMNS
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.vocabulary import field_named

MOST_LINES_ABOVE, MOST_COLUMNS_BEFORE = 40, 5
_HEADERS = SOLUTION_COLUMNS | INSTANCE_COLUMNS


def relabelled(rows: list[list[Cell]], hints: Hints) -> list[list[Cell]]:
    """The rows with their headers renamed. A field that is named several times is numbered, in the order given."""
    counts, numbers, renamed = Counter(field for field, _ in hints.columns), Counter[str](), set[Cell]()
    for field, header in hints.columns:
        numbers[field] += 1
        top = ((row, at) for row in rows[:MOST_LINES_ABOVE] for at in range(len(row)))
        side = ((row, at) for row in rows for at in range(min(len(row), MOST_COLUMNS_BEFORE)))
        for row, at in chain(top, side):
            if row[at] not in renamed and hints.names(header, row[at].label):
                row[at] = row[at]._replace(
                    value=f"{field} {numbers[field]}" if counts[field] > 1 else field, written=row[at].label
                )
                renamed.add(row[at])
                break
    return _with_one_header(rows)


def _numbers_machines(upper: list[Cell], lower: list[Cell]) -> bool:
    """Whether the one word "machine" stands above 1, 2, 3."""
    words = {str(cell.value).casefold().removesuffix("s") for cell in filled(upper)}
    return words == {"machine"} and [str(cell.value) for cell in lower] == [str(at + 1) for at in range(len(lower))]


def _with_one_header(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Join headers such as `M1` and `M2` with those that repeat below them, such as `in` and `out`."""
    for at in range(1, min(len(rows), MOST_LINES_ABOVE)):
        upper, lower = rows[at - 1], rows[at]
        is_below = lower[0].value in ("", upper[0].value) or upper[0].value == ""
        if is_below and _numbers_machines(upper[1:], lower[1:]):
            header = [
                upper[0].holding(upper[0].value or lower[0].value),
                *(c.holding(f"M{c.value}") for c in lower[1:]),
            ]
            return [*rows[: at - 1], header, *rows[at + 1 :]]
        if any(is_number(cell.value) for cell in lower):
            break
        repeats = {label for label, count in Counter(cell.value for cell in filled(lower)).items() if count > 1}
        if is_below and repeats and all(field_named(label, _HEADERS) for label in repeats):
            spans: list[object] = list(accumulate((cell.value for cell in upper), lambda before, own: own or before))
            if all(
                len({span for span, c in zip(spans, lower, strict=True) if c.value == each}) > 1 for each in repeats
            ):
                header = [
                    cell.holding(f"{span} {cell.value}" if cell.value in repeats else cell.value or above.value)
                    for span, above, cell in zip(spans, upper, lower, strict=True)
                ]
                return [*rows[: at - 1], header, *rows[at + 1 :]]
    return rows
