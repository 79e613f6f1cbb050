"""Small instances of a user's own problem: its generator's, cut down and perturbed without knowing what they mean."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from random import Random
from typing import Any

from lotbench.catalogue.entries import Problem
from lotbench.errors import InputError
from lotbench.experiments.verify.family import Data, Place, numbers_in, with_number, without
from lotbench.formats.instances import from_dict
from lotbench.parameters import settle
from lotbench.problems.base import Instance

DRAWS_SURVEYED = 20


class RegisteredFamily:
    most_items = 6

    def __init__(self, problem: Problem, given: Instance | None, options: Mapping[str, Any]) -> None:
        self._problem = problem
        self._settings = settle(problem.generator_parameters, {}, f"the generator of {problem.name}")
        stated = {} if given is None else given.to_dict()
        # A word or a truth value chooses a variant of the problem, where a number is data.
        self._options = {key: value for key, value in stated.items() if isinstance(value, str | bool)} | dict(options)
        for key in ("name", "problem"):
            self._options.pop(key, None)
        self._least: dict[Place, float] = {}
        surveyed = [self._generated(Random(seed)) for seed in range(DRAWS_SURVEYED)]
        for data in surveyed:
            for place, number in numbers_in(data):
                self._least[_role(place)] = min(number, self._least.get(_role(place), number))
        # A class that refuses -1 and takes 0 means to allow 0. Otherwise only the generator says what is meant.
        for role, place in {_role(place): place for place, _ in numbers_in(surveyed[0])}.items():
            takes = [number for number in (-1, 0, 1) if self._takes(with_number(surveyed[0], [place], number))]
            if takes and takes[0] >= 0:
                self._least[role] = min(takes[0], self._least[role])

    def draw(self, random: Random, items: int) -> Data:
        data = self._generated(random)
        for length in sorted(_lengths(data), reverse=True):
            fewer = (_keeping(data, length, sorted(random.sample(range(length), n))) for n in range(items, length))
            data = next(filter(self._takes, islice(fewer, self.most_items)), data)
        return self._roughened(data, random)

    def build(self, data: Data) -> Instance:
        return from_dict(copy.deepcopy(data))

    def items(self, data: Data) -> int:
        return max(_lengths(data), default=1)

    def cuts(self, data: Data) -> Iterator[Data]:
        for length in sorted(_lengths(data) - {0, 1}, reverse=True):
            for position in range(length):
                yield _keeping(data, length, without(list(range(length)), position))

    def simplest(self, data: Data) -> dict[Place, float]:
        places = ((place, number) for place, number in numbers_in(data) if place[0] not in self._options)
        return {place: min(number, self._least.get(_role(place), number)) for place, number in places}

    def _generated(self, random: Random) -> Data:
        drawn = self._problem.parts.generate(random, **self._settings)
        return from_dict({"problem": self._problem.name, **drawn}, **self._options).to_dict()

    def _roughened(self, data: Data, random: Random) -> Data:
        """Perturb an instance: some numbers become the least of their kind, and some copy another of that kind."""
        share, least = random.choice([0, 0.2, 0.5]), self.simplest(data)
        peers = defaultdict(list)
        for place, number in numbers_in(data):
            peers[_role(place)].append(number)
        for place in least:
            if random.random() < share:
                number = random.choice([least[place], random.choice(peers[_role(place)])])
                data = changed if self._takes(changed := with_number(data, [place], number)) else data
        return data

    def _takes(self, data: Data) -> bool:
        with suppress(InputError):
            return self.build(data) is not None
        return False


def _role(place: Place) -> Place:
    """A number's place without its item's position, so the same for the due dates of all jobs.

    Within an item, positions differ in meaning, as in [machine, time].
    """
    first = next((depth for depth, key in enumerate(place) if isinstance(key, int)), len(place))
    return place[:first] + place[first + 1 :]


def _lengths(data: Data) -> set[int]:
    """The lengths of the instance's own lists. Those within an item may be records, whose entries cannot be dropped."""
    return {len(value) for value in data.values() if isinstance(value, list)}


def _keeping(data: Data, length: int, positions: list[int]) -> Data:
    """Keep these positions in all lists of this length, so that parallel lists and square matrices stay in step."""

    def kept(entries: Any) -> Any:
        if not isinstance(entries, list):
            return entries
        if len(entries) != length:
            return list(map(kept, entries))
        is_square = all(isinstance(row, list) and len(row) == length for row in entries)
        return [kept(entries[position]) if is_square else entries[position] for position in positions]

    return {key: kept(value) for key, value in data.items()}
