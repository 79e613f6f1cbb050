"""A table whose cells are read by field, with errors that name the cell."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats import numerals
from lotbench.formats.sheets import Cell, Sheet
from lotbench.notes import caution

QUOTE = "'"  # before a text that would otherwise be taken for a formula, a number or a total
TOTAL = re.compile(r"(?i)(grand |sub)?((totals?|sum|summe|gesamt|toplam|totale|suma)([ :(].*)?|(σ|∑|average|mean):?)")
WHOLE_WITH_DECIMALS = re.compile(r"([0-9]+)[.,]0{1,2}")

# A field's pattern matches its whole header, in lower case and without punctuation. A field whose pattern has the
# group `number` is a series, such as "time 1", "time 2".
Vocabulary = Mapping[str, str]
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
        self.table.used.add(name)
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
    above: Sequence[tuple[str, Cell, Cell]]  # options, each with its label and its value
    is_turned: bool
    chosen_mark: str | None = None
    used: set[str] = field(default_factory=set)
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
        cells += [value for name, _, value in self.above if name != "machines"]
        return numerals.decimal_mark(
            (cell.value for cell in cells if isinstance(cell.value, str)), self.sheet.delimiter, self.chosen_mark
        )

    def first_of(self, *names: str) -> str | None:
        return next((name for name in names if name in self.fields), None)

    def series(self, name: str) -> list[str]:
        """The fields of a series: those with numbers, which must have no gap, or else all as they stand."""
        if name not in self._series:
            members = [each for each in self.fields if each.startswith(name + " ")]
            members = [each for each in members if not TOTAL.fullmatch(each.partition(" ")[2])]
            if counted := [each for each in members if each.partition(" ")[2].isdecimal()]:
                members = sorted(counted, key=lambda each: int(each.partition(" ")[2]))
                numbers = [int(each.partition(" ")[2]) for each in members]
                if numbers != list(range(min(numbers[0], 1), min(numbers[0], 1) + len(numbers))):
                    raise InputError(
                        f"{self.place}: expected {name} 1, {name} 2 and so on without a gap, found {shown(numbers)}"
                    )
            self._series[name] = members
        return self._series[name]

    def note_unused(self) -> None:
        """Name the columns with a known header and some content that nothing has read."""
        places = [at for name, at in self.fields.items() if name not in self.used]
        note_left_out(
            self.sheet, [self.header[at] for at in places if any(line[at].value != "" for line in self.lines)]
        )

    def common_options(self) -> dict[str, Any]:
        """Those in columns, where all filled cells must agree, and those in lines such as `capacity, 10` above."""
        records, found = list(self), dict[str, Any]()
        for name, label, cell in self.above:
            records += Records(self.sheet, {}, [label], {name: 0}, [[cell]], [], False, self.mark)
        for record in records:
            for name, value in record.options().items():
                if found.setdefault(name, value) != value:
                    raise record.fault(
                        name,
                        f"expected {shown(found[name])} as before, "
                        f"since it holds for the whole instance; found {shown(value)}",
                    )
        return found


def note_left_out(sheet: Sheet, headers: Sequence[Cell]) -> None:
    if headers:
        caution(f"{sheet.source}: not used: {', '.join(shown(cell.value) for cell in headers[:10])}.")
