"""The text layouts of classical benchmarks, recognised by their content."""

import math
import re
from dataclasses import dataclass
from typing import Any

from lotbench.errors import InputError, shown

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


@dataclass(frozen=True)
class Shop:
    """A classical shop: for each job, its time on each machine."""

    times: list[list[float]]
    name: str = ""

    def json_form(self, problem: str | None, source: str) -> dict[str, Any]:
        lots = [{"size": 1, "sublots": 1, "times": times} for times in self.times]
        return {"problem": "flowshop-streaming", "divisible": True, "lots": lots}


@dataclass(frozen=True)
class _Line:
    place: str
    words: list[str]

    def is_text(self) -> bool:
        """A caption, as opposed to numbers with a slip in them."""
        numbers = sum(bool(_NUMBER.fullmatch(word)) for word in self.words)
        return not _NUMBER.fullmatch(self.words[0]) and 2 * numbers <= len(self.words)

    def numbers(self) -> list[float]:
        values = []
        for position, word in enumerate(self.words, 1):
            if not _NUMBER.fullmatch(word) or not math.isfinite(value := float(word)):
                raise InputError(f"{self.place}, entry {position}: expected a finite number, found {shown(word)}")
            if value < 0:
                raise InputError(f"{self.place}, entry {position}: must not be negative, found {word}")
            values.append(int(value) if value.is_integer() else value)
        return values


def parse(text: str, source: str) -> list[Shop]:
    """Every shop in the text. Each is a line with its counts, then a row of times per machine."""
    lines = [_Line(f"{source}, line {number}", line.split()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if line.words and not line.words[0].startswith("#")]
    shops: list[Shop] = []
    at = _after_captions(lines, 0)
    while at < len(lines):
        header = lines[at]
        jobs, machines = _counts(header)
        first = _after_captions(lines, at + 1)
        rows = _rows(lines[first : first + machines], machines, jobs, header)
        shops.append(Shop([list(column) for column in zip(*rows, strict=True)]))
        at = _after_captions(lines, first + machines)
    if not shops:
        raise InputError(f"{source}: expected JSON, or a line with the numbers of jobs and machines; found neither")
    return shops


def _after_captions(lines: list[_Line], at: int) -> int:
    while at < len(lines) and lines[at].is_text():
        at += 1
    return at


def _counts(header: _Line) -> tuple[int, int]:
    """Taillard's headers go on with seeds and bounds, which are not used."""
    numbers = header.numbers()
    if len(numbers) not in (2, 5, 6) or not all(isinstance(count, int) and count > 0 for count in numbers[:2]):
        raise InputError(
            f"{header.place}: expected the numbers of jobs and machines, found {shown(' '.join(header.words))}"
        )
    return int(numbers[0]), int(numbers[1])


def _rows(lines: list[_Line], count: int, width: int, header: _Line) -> list[list[float]]:
    rows = []
    for line in lines:
        rows.append(line.numbers())
        if len(rows[-1]) != width:
            raise InputError(f"{line.place}: expected {width} numbers, found {len(rows[-1])}")
    if len(rows) < count:
        raise InputError(f"{header.place}: announces {count} rows of times, but the file ends after {len(rows)}")
    return rows
