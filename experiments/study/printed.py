"""Splits what a program prints into JSON values and log lines."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lotbench.errors import InputError
from lotbench.formats import json_form

MOST_CHARACTERS = 64 * 2**20  # of one value
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"')
_BETWEEN_STRINGS = re.compile(r"(?:[\s\d\[\]{},:.eE+-]++|true|false|null|NaN|Infinity)*+")


class Piece(NamedTuple):
    """A line, or a value over several. `fault` says why it is no JSON."""

    text: str
    value: Any = None
    fault: str | None = None


class Splitter:
    def __init__(self) -> None:
        self._held: list[str] = []  # the lines of a value that has begun
        self._depth = self._size = 0

    def feed(self, line: str) -> Iterator[Piece]:
        line = line.lstrip("\ufeff")
        self._size += len(line)
        if self._size >= MOST_CHARACTERS:
            raise InputError(f"the program printed a line or value of more than {MOST_CHARACTERS >> 20} MB")
        bare = _STRING.sub("", line)
        if not _BETWEEN_STRINGS.fullmatch(bare) or not (self._held or bare.lstrip().startswith(("{", "["))):
            yield from self.rest()
            yield _piece(line)
            return
        self._held.append(line)
        self._depth += sum(map(bare.count, "{[")) - sum(map(bare.count, "}]"))
        if self._depth <= 0:
            yield _piece("".join(self._release()))

    def rest(self) -> Iterator[Piece]:
        """Yield the held lines.

        What began like a value and never ended was a log line, or was cut off. Its numbers are no bounds.
        """
        for line in self._release():
            piece = _piece(line)
            yield piece if piece.fault or isinstance(piece.value, dict) else Piece(line, fault="a value is cut off")

    def _release(self) -> list[str]:
        held, self._held, self._depth, self._size = self._held, [], 0, 0
        return held


def _piece(text: str) -> Piece:
    try:
        return Piece(text, json_form.parse(text, "its last line of output"))
    except InputError as error:
        return Piece(text, fault=str(error))
