"""A line of a benchmark file."""

import math
import re
from dataclasses import dataclass
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.problems.base import MOST_ITEMS, MOST_MACHINES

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

    def numbers(self, count: int | None = None, signed: bool = False) -> list[Any]:
        digits = "".join(self.words)
        is_plain = digits.isascii() and digits.isdigit() and max(map(len, self.words)) < 16
        values = list(map(int, self.words)) if is_plain else self._parsed(signed)
        if count is not None and len(values) != count:
            raise InputError(f"{self.place}: expected {count} numbers, found {len(values)}")
        return values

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


def require_within_limits(header: Line, jobs: int, machines: int) -> None:
    if jobs > MOST_ITEMS or machines > MOST_MACHINES:
        raise InputError(
            f"{header.place}: {jobs:,} jobs on {machines:,} machines are above "
            f"the limit of {MOST_ITEMS:,} on {MOST_MACHINES:,}"
        )
