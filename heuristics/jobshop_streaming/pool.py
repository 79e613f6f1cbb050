"""A small population of a memetic search, which keeps its members apart."""

import threading
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from lotbench.solving.incumbent import Evaluated

MEMBERS = 8
MOST_FRUITLESS = 5 * MEMBERS  # children in a row that improve on no member
LEAST_GAIN = 1e-6  # of the objective, for a child to count as better
CLOSE = 1 / 4  # of the distance to the furthest member

Member = TypeVar("Member", bound=Evaluated)


class Pool(ABC, Generic[Member]):
    """The members of a population, and who stays among them. Shared by all threads."""

    def __init__(self) -> None:
        self._members: list[Member] = []
        self._fruitless = 0
        self._lock = threading.Lock()

    @abstractmethod
    def distance(self, one: Member, other: Member) -> float: ...

    def parents(self, random: np.random.Generator) -> tuple[Member, Member] | None:
        """Two random members, or None until the population is full."""
        members = list(self._members)
        if len(members) < MEMBERS:
            return None
        mother, father = random.choice(len(members), 2, replace=False)
        return members[mother], members[father]

    def admit(self, child: Member) -> None:
        """Let a child compete with a member close to it, or else with the worst. A stale population starts anew."""
        with self._lock:
            members = self._members
            if len(members) < MEMBERS:
                members.append(child)
                return
            distances = [self.distance(child, member) for member in members]
            is_close = min(distances) < CLOSE * max(distances)
            rival = int(np.argmin(distances) if is_close else np.argmax([float(member.ticks) for member in members]))
            is_gain = child.ticks < members[rival].ticks - LEAST_GAIN * abs(float(members[rival].ticks))
            self._fruitless = 0 if is_gain else self._fruitless + 1
            if child.ticks <= members[rival].ticks:
                members[rival] = child
            if self._fruitless > MOST_FRUITLESS:
                self._members, self._fruitless = [], 0
