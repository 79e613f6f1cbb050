"""The instances that a function is tried on, as the search and the shrinking see them."""

import copy
from collections.abc import Iterable, Iterator
from random import Random
from typing import Any, Protocol

from lotbench.problems.base import Instance

Data = dict[str, Any]  # an instance in the JSON form, not yet validated
Place = tuple[str | int, ...]  # the keys and positions that lead to a value in it


class Family(Protocol):
    @property
    def most_items(self) -> int: ...

    def draw(self, random: Random, items: int) -> Data:
        """Draw an instance with about so many lots, jobs, batches or products."""

    def build(self, data: Data) -> Instance:
        """Build the instance. Raises InputError for data that the problem refuses."""

    def items(self, data: Data) -> int: ...

    def cuts(self, data: Data) -> Iterator[Data]:
        """Yield copies of an instance without one of its parts, such as a lot or a machine."""

    def simplest(self, data: Data) -> dict[Place, float]:
        """The numbers that may change, each with the value that shrinking aims at."""


def numbers_in(value: Any, place: Place = ()) -> Iterator[tuple[Place, float]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers_in(inner, (*place, key))
    elif type(value) in (int, float):
        yield place, value


def with_number(data: Data, places: Iterable[Place], number: float) -> Data:
    changed = copy.deepcopy(data)
    for *path, last in places:
        holder: Any = changed
        for key in path:
            holder = holder[key]
        holder[last] = number
    return changed


def without(entries: list[Any], position: int) -> list[Any]:
    return entries[:position] + entries[position + 1 :]
