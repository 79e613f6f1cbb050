"""A small population of schedules, which keeps its members apart. A child lies halfway between its parents."""

import threading
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.shops.jobshop_streaming.flexible_arrays import FlexibleArrays
from lotbench.shops.jobshop_streaming.operations import Operations
from lotbench.solving.incumbent import Evaluated

MEMBERS = 8
MOST_FRUITLESS = 5 * MEMBERS  # children in a row that improve on no member
LEAST_GAIN = 1e-6  # of the objective, for a child to count as better
CLOSE = 1 / 4  # of the distance to the furthest member


class Timed(Evaluated, Protocol):
    """A schedule with its parts by sublot, and its options and times by operation."""

    @property
    def parts(self) -> Ints: ...

    @property
    def choices(self) -> Ints: ...

    @property
    def starts(self) -> Ints: ...

    @property
    def ends(self) -> Ints: ...


Member = TypeVar("Member", bound=Timed)


class Child(NamedTuple):
    parts: Ints
    choices: Ints
    order: Ints


def distance(one: Timed, other: Timed) -> float:
    """The distance of two schedules: their starts' differences, in mean durations, plus the differing choices."""
    apart = np.abs(one.starts - other.starts).sum(dtype=float) / max(1, (one.ends - one.starts).mean())
    return float(apart + np.count_nonzero(one.choices != other.choices))


class Population(Generic[Member]):
    """The members of a memetic search, and who stays among them. Shared by all threads."""

    def __init__(self, arrays: Operations | FlexibleArrays) -> None:
        self.arrays = arrays
        self._members: list[Member] = []
        self._fruitless = 0
        self._lock = threading.Lock()

    def parents(self, random: np.random.Generator) -> tuple[Member, Member] | None:
        """Two random members, or None until the population is full."""
        members = list(self._members)
        if len(members) < MEMBERS:
            return None
        mother, father = random.choice(len(members), 2, replace=False)
        return members[mother], members[father]

    def child(self, mother: Member, father: Member, random: np.random.Generator) -> Child:
        """A child in which each operation's turn is a mean of its parents' times.

        Each step takes its machines from one parent, and each lot its sizes.
        """
        arrays, weight = self.arrays, random.uniform(0.4, 0.6)
        is_fathers = (random.random(len(arrays.is_free)) < weight)[arrays.lot_of_sublot]
        parts = np.where(is_fathers, father.parts, mother.parts)
        # A sublot that is empty in one parent has no turn there.
        has_mother, has_father = mother.parts[arrays.sublots] > 0, father.parts[arrays.sublots] > 0
        weights = np.where(has_mother & has_father, weight, has_father)
        inherits = random.random(len(arrays))[arrays.lots if arrays.is_free.any() else arrays.steps] < weights
        turns = (1 - weights) * (mother.starts + mother.ends) + weights * (father.starts + father.ends)
        return Child(
            as_ints(parts), as_ints(np.where(inherits, father.choices, mother.choices)), arrays.order_by(turns)
        )

    def admit(self, child: Member) -> None:
        """Let a child compete with a member close to it, or else with the worst. A stale population starts anew."""
        with self._lock:
            members = self._members
            if len(members) < MEMBERS:
                members.append(child)
                return
            distances = [distance(child, member) for member in members]
            is_close = min(distances) < CLOSE * max(distances)
            rival = int(np.argmin(distances) if is_close else np.argmax([float(member.ticks) for member in members]))
            is_gain = child.ticks < members[rival].ticks - LEAST_GAIN * abs(float(members[rival].ticks))
            self._fruitless = 0 if is_gain else self._fruitless + 1
            if child.ticks <= members[rival].ticks:
                members[rival] = child
            if self._fruitless > MOST_FRUITLESS:
                self._members, self._fruitless = [], 0
