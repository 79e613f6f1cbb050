"""The lines of a benchmark file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.problems.base import MOST_ITEMS, MOST_MACHINES, counted

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
Route = list[tuple[int, float]]  # machine and time of each step


@dataclass(frozen=True)
class Line:
    place: str
    words: list[str]
    number: int

    def is_text(self) -> bool:
        """Whether the line is a comment or a caption, as opposed to numbers with a slip in them."""
        if self.words[0].startswith(("#", "--")) or self.words[0].lower().startswith("transfer"):
            return True
        if _NUMBER.fullmatch(self.words[0]):
            return sum(word.isalpha() and len(word) > 3 for word in self.words[:20]) >= 2
        return 2 * sum(bool(_NUMBER.fullmatch(word)) for word in self.words) <= len(self.words)

    def numbers(self, signed: bool = False) -> list[Any]:
        digits = "".join(self.words)
        is_plain = digits.isascii() and digits.isdigit() and max(map(len, self.words)) < 16
        return list(map(int, self.words)) if is_plain else self._parsed(signed)

    def _parsed(self, signed: bool) -> list[Any]:
        values = []
        for position, word in enumerate(self.words, 1):
            if not _NUMBER.fullmatch(word) or not math.isfinite(value := float(word)):
                raise InputError(f"{self.place}, entry {position}: expected a finite number, found {shown(word)}")
            if value < 0 and not signed:
                raise InputError(f"{self.place}, entry {position}: must not be negative, found {word}")
            values.append(int(value) if value.is_integer() else value)
        return values

    def route(self, machines: list[Any], times: list[Any], most: int) -> Route:
        for machine in machines:
            if not isinstance(machine, int) or machine > most:
                raise InputError(f"{self.place}: expected a machine number up to {most}, found {machine}")
        return list(zip(machines, times, strict=True))


@dataclass
class Lines:
    """The lines of numbers that a layout reads in turn."""

    lines: list[Line]
    is_named: bool = False  # the user has chosen the layout
    is_swapped: bool = False  # the machines are counted before the jobs
    is_first: bool = True  # no shop has been read yet
    at: int = 0  # the lines that have fitted so far

    def rest(self) -> list[Line]:
        return self.lines[self.at :]

    def take(self, count: int, width: int | None = None) -> Iterator[Line]:
        """Yield so many lines, each of so many numbers."""
        for line in (own := self.lines[self.at : self.at + count]):
            if width is not None and len(line.words) != width:
                raise InputError(f"{line.place}: expected {counted(width, 'number')}, found {len(line.words)}")
            self.at += width is not None
            yield line
            self.at += width is None
        if len(own) < count:
            raise InputError(f"{self.lines[-1].place}: the file ends after {len(own)} of {counted(count, 'row')}")

    def matrix(self, rows: int, width: int) -> list[list[Any]]:
        return [line.numbers() for line in self.take(rows, width)]

    def count(self, kind: str) -> int:
        """A count that has a line to itself."""
        line = self._header(1)
        return _count(line, line.numbers()[0], kind)

    def counts(self, *widths: int) -> tuple[int, int]:
        """The numbers of jobs and machines, which begin a line of one of these widths; with 1, a line each."""
        line = self._header(*widths)
        other, place = (next(self.take(1, 1)), 0) if len(line.words) == 1 else (line, 1)
        numbers = [line.numbers()[0], other.numbers()[place]][:: -1 if self.is_swapped and len(line.words) == 2 else 1]
        return _count(line, numbers[0], "jobs"), _count(other, numbers[1], "machines")

    def _header(self, *widths: int) -> Line:
        if len((line := self.lines[self.at]).words) not in widths:
            cause = "expected the numbers of jobs and machines" if self.is_first else "more numbers follow the shop"
            raise InputError(f"{line.place}: {cause}; found {shown(' '.join(line.words))}")
        self.at += 1
        return line


def _count(line: Line, value: Any, kind: str) -> int:
    if not isinstance(value, int) or value == 0:
        raise InputError(f"{line.place}: expected the number of {kind}, found {value}")
    if value > (most := MOST_ITEMS if kind == "jobs" else MOST_MACHINES):
        raise InputError(f"{line.place}: {value:,} {kind} are above the limit of {most:,}")
    return value
