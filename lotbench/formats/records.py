"""Finds a table in a sheet by its headers, upright or on its side, and reads its cells by field."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats import numerals
from lotbench.formats.sheets import Cell, Sheet, read_sheets
from lotbench.notes import note

QUOTE = "'"  # before a text that would otherwise be taken for a formula, a number or a total
TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|toplam|totale?|suma|σ|∑|average|mean):?")
WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]0{1,2}")
MOST_LINES_ABOVE = 40

# A field's pattern matches its whole header, in lower case and without punctuation. A field whose pattern has the
# group `number` is a series, such as "time 1", "time 2".
Vocabulary = Mapping[str, str]
Required = Sequence[Sequence[str]]  # one of each must be there
OPTIONS = {
    "problem": "problem",
    "sublots": r"((no|number|max|maximum) (of )?)?sub ?lots",
    "lot_size": "lot size",
    "sizing": "sizing",
    "divisible": "divisible",
    "idling": "idling",
    "intermingling": "intermingling",
    "capacity": "(machine |batch )?capacity",
    "machines": "machines",
    "release": "release( rule)?",
    "horizon": "(planning |time )?horizon",
}
_FLAGS = dict.fromkeys(("true", "yes", "1", "wahr"), True) | dict.fromkeys(("false", "no", "0", "falsch"), False)


@dataclass(frozen=True)
class Record:
    table: "Records"
    cells: Sequence[Cell]

    @property
    def place(self) -> str:
        first = self.cells[min(self.table.fields.values())]
        return self.table.sheet.place(first.row, first.column if self.table.is_turned else None)

    def __contains__(self, name: str) -> bool:
        """Whether the table has this field, and this record a value in it."""
        return name in self.table.fields and self.cells[self.table.fields[name]].value != ""

    def fault(self, name: str, cause: str) -> InputError:
        if name not in self.table.fields:
            return InputError(f"{self.table.place}: expected a column {name!r}")
        cell, header = self.cells[self.table.fields[name]], self.table.header[self.table.fields[name]]
        return InputError(f"{self.table.sheet.place(cell.row, cell.column)} ({header.value or name}): {cause}")

    def raw(self, name: str) -> Any:
        if name not in self:
            raise self.fault(name, "is empty, where a value is expected")
        return self.cells[self.table.fields[name]].value

    def text(self, name: str) -> str:
        value = self.raw(name)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.fault(name, f"expected a name, found {shown(value)}; format the cell as text")
        if not isinstance(value, str):
            return str(int(value) if float(value).is_integer() else value)
        if value.startswith(QUOTE) and len(value) > 1:
            return value[1:].removesuffix(QUOTE) or value
        return whole[1] if (whole := WHOLE_WITH_DECIMALS.fullmatch(value)) else value

    def decimal(self, name: str) -> Decimal:
        """With the digits as written."""
        value = self.raw(name)
        try:
            if isinstance(value, bool) or not isinstance(value, str | int | float):
                raise ValueError(f"expected a number, found {shown(str(value))}")
            number = numerals.parse(value, self.table.mark) if isinstance(value, str) else Decimal(repr(value))
            if not math.isfinite(number) or number < 0:
                raise ValueError(f"expected a finite number that is not negative, found {value}")
        except ValueError as error:
            raise self.fault(name, str(error)) from None
        return number

    def number(self, name: str) -> int | float:
        number = self.decimal(name)
        return int(number) if number == number.to_integral_value() else float(number)

    def whole(self, name: str, most: int = 10**12) -> int:
        number = self.number(name)
        if not isinstance(number, int) or number > most:
            raise self.fault(name, f"expected a whole number up to {most:,}, found {number}")
        return number

    def series(self, name: str) -> list[int | float]:
        return [self.number(each) for each in self.table.series(name)]

    def options(self) -> dict[str, Any]:
        return {name: self._option(name) for name in OPTIONS if name in self and name not in self.table.vocabulary}

    def _option(self, name: str) -> Any:
        word = str(self.raw(name)).lower()
        if name in ("divisible", "idling", "intermingling"):
            if word.removesuffix(".0") not in _FLAGS:
                raise self.fault(name, f"expected true or false, found {shown(word)}")
            return _FLAGS[word.removesuffix(".0")]
        if name == "machines":
            if not (pair := re.fullmatch(r"\[?([0-9]{1,9}) *[x×,;/ ] *([0-9]{1,9})\]?", word)):
                raise self.fault(name, f"expected the machines of both stages, such as 3x2, found {shown(word)}")
            return [int(pair[1]), int(pair[2])]
        return word if name in ("problem", "sizing", "release") else self.number(name)


@dataclass
class Records:
    sheet: Sheet
    vocabulary: Vocabulary
    header: Sequence[Cell]
    fields: dict[str, int]  # each one's place in a record
    lines: Sequence[Sequence[Cell]]
    above: Sequence[Sequence[Cell]]
    is_turned: bool
    chosen_mark: str | None = None
    _series: dict[str, list[str]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Record]:
        return (Record(self, cells) for cells in self.lines)

    @property
    def place(self) -> str:
        return self.sheet.place(self.header[0].row, self.header[0].column if self.is_turned else None)

    @cached_property
    def mark(self) -> str | None:
        names = ("name", "job", "lot", "batch", "product", "machine", "machines", "instance")
        cells = [line[at] for line in self.lines for name, at in self.fields.items() if name not in names]
        cells += [cell for line in self.above if _field(line[0], OPTIONS) not in (None, "machines") for cell in line]
        return numerals.decimal_mark(
            (cell.value for cell in cells if isinstance(cell.value, str)), self.sheet.delimiter, self.chosen_mark
        )

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self.fields), None)

    def series(self, name: str) -> list[str]:
        """The fields of a series: by their numbers, which must have no gap, or else as they stand."""
        if name not in self._series:
            members = [each for each in self.fields if each.startswith(name + " ")]
            if members and all(each.partition(" ")[2].isdecimal() for each in members):
                members.sort(key=lambda each: int(each.partition(" ")[2]))
                numbers = [int(each.partition(" ")[2]) for each in members]
                if numbers != list(range(min(numbers[0], 1), min(numbers[0], 1) + len(numbers))):
                    raise InputError(
                        f"{self.place}: expected {name} 1, {name} 2 and so on without a gap, found {shown(numbers)}"
                    )
            self._series[name] = members
        return self._series[name]

    def common_options(self) -> dict[str, Any]:
        """Those in columns, where all filled cells must agree, and those in lines such as `capacity, 10` above."""
        records, found = list(self), dict[str, Any]()
        for line in self.above:
            filled = [cell for cell in line if cell.value != ""]
            if (name := _field(filled[0], OPTIONS)) and len(filled) > 1:
                value = (
                    filled[1]._replace(value="x".join(str(cell.value) for cell in filled[1:]))
                    if len(filled) > 2
                    else filled[1]
                )
                single = Records(self.sheet, {}, filled[:1], {name: 0}, [[value]], self.above, False, self.mark)
                records += single
        for record in records:
            for name, value in record.options().items():
                if found.setdefault(name, value) != value:
                    raise record.fault(
                        name,
                        f"expected {shown(found[name])} as before, "
                        f"since it holds for the whole instance; found {shown(value)}",
                    )
        return found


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
        raise InputError(
            f"{sheet.source}: expected a header with {wanted}, in a row or down the first column; found {found}"
        )
    score, is_turned, at = max(candidates, key=lambda candidate: candidate[0])
    if any(other[:2] == (score, not is_turned) for other in candidates):
        raise InputError(
            f"{sheet.source}: the headers fit both ways round; "
            "say what the rows are with --rows jobs or --rows machines"
        )
    lines: Sequence[Sequence[Cell]] = list(zip(*sheet.rows, strict=True)) if is_turned else sheet.rows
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
    if ignored:
        note(f"{sheet.source}: not used: {', '.join(shown(header[place].value) for place in ignored[:10])}.")
    return Records(sheet, vocabulary, header, fields, body, [] if is_turned else lines[:at], is_turned, decimal)


def _candidates(sheet: Sheet, vocabulary: Vocabulary, required: Required) -> list[tuple[tuple[int, int], bool, int]]:
    """Score, way round and place of each line that could be the header. Short headers such as P1 may be names."""
    found = []
    columns = [[row[at] for row in sheet.rows[:3000]] for at in range(min(len(sheet.rows[0]), 5))] if sheet.rows else []
    for is_turned, lines in ((False, sheet.rows[:MOST_LINES_ABOVE]), (True, columns)):
        for at, line in enumerate(lines):
            named = {name: str(cell.value) for cell in line[:3000] if (name := _field(cell, vocabulary))}
            if all(set(names) & {name.partition(" ")[0] for name in named} for names in required):
                clear = sum(not re.fullmatch(r"(?i)[pts]\w?[ _]?\d*", header) for header in named.values())
                found.append(((min(clear, 3), len(named) if clear else 0), is_turned, at))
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
