"""A cell of a table, which knows where it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

BLANKS = ("", "-", "--", "\u2013", "\u2014", "x", "X", "/", "n/a", "N/A", "inf", "∞")  # as people mark "none"


@dataclass(frozen=True)
class Unsaved:
    """The value of a formula that no spreadsheet program has computed."""

    formula: str


class Cell(NamedTuple):
    value: Any  # stripped text, or what a workbook typed it as; "" if empty
    row: int
    column: int
    sheet: str = ""  # in a workbook
    written: str = ""  # the header in the file, if `--column` has replaced it

    def holding(self, value: Any) -> "Cell":
        return self._replace(value=value)

    @property
    def label(self) -> str:
        """What options and messages call the column that this cell heads."""
        return self.written or str(self.value) or f"column {self.column}"


Line = Sequence[Cell]


def filled(line: Line) -> list[Cell]:
    return [cell for cell in line if cell.value != ""]
