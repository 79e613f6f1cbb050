"""The jobs of one machine, numbered by urgency. A batch's first job is its leader, and batches go by their leaders."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.bounds.batch_flowshop.quick import MOST_CAPACITY, dual_feasible_weightings
from lotbench.compiling.kernel import Ints2, as_ints, ints
from lotbench.features import Feature, Objective, handles
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solvers.program import Vector

SCOPE = handles(Objective.MAX_LATENESS, needs=Feature.ONE_MACHINE)  # the earliest due date goes first

LONGEST_TIME = 100  # all times are scaled to this, so that tolerances mean the same everywhere

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Columns:
    """A list of batches, as columns of the master."""

    members: Flags  # [batch, job]
    leaders: Array
    ranks: Array  # of their processing times

    def __len__(self) -> int:
        return len(self.leaders)

    def __getitem__(self, chosen: Array | Flags) -> "Columns":
        return Columns(self.members[chosen], self.leaders[chosen], self.ranks[chosen])

    def packed(self) -> list[bytes]:
        return [line.tobytes() for line in np.packbits(self.members, axis=1)]

    def __add__(self, other: "Columns") -> "Columns":
        return Columns(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


class UrgentJobs:
    """The jobs in order of urgency. Times are in `unit`s of ticks, and due dates count from the earliest."""

    def __init__(self, shop: SequenceShop) -> None:
        SCOPE.require(shop.instance, "the search by leaders")
        self.shop, jobs = shop, shop.jobs
        self.order = np.lexsort((-jobs.sizes, -jobs.ranks[0], jobs.dues))  # [job]: its place in the instance
        self.sizes, self.ranks = jobs.sizes[self.order], as_ints(jobs.ranks[0, self.order])
        self.unit = max(1, int(jobs.levels[0][-1])) / LONGEST_TIME
        self.first_due = int(jobs.dues.min())
        self.levels: Vector = jobs.levels[0] / self.unit
        self.dues: Vector = (jobs.dues[self.order] - self.first_due) / self.unit

    def __len__(self) -> int:
        return len(self.order)

    def possible_leaders(self) -> Ints2:
        """[leader, job]: 1 if the job is the leader, or may join it."""
        fit = self.sizes[:, None] + self.sizes <= self.shop.jobs.capacity
        return as_ints(np.triu(fit) | np.eye(len(self), dtype=bool))

    def columns(self, members: Flags) -> Columns:
        return Columns(members, members.argmax(axis=1), (members * self.ranks).max(axis=1))

    def unpacked(self, batches: list[bytes]) -> Columns:
        lines = np.frombuffer(b"".join(batches), dtype=np.uint8).reshape(-1, (len(self) + 7) // 8)
        return self.columns(np.unpackbits(lines, axis=1, count=len(self)) > 0)

    def columns_of(self, sequence: Sequence) -> Columns:
        places = sequence.place_of[self.order]
        return self.columns(places == np.arange(places.max() + 1)[:, None])

    def sequence(self, keys: Array) -> Sequence | None:
        """The sequence in which jobs of one key form a batch, or None if a batch does not fit."""
        _, leaders, batch_of = np.unique(keys, return_index=True, return_inverse=True)
        loads, own_keys = np.zeros(len(leaders), dtype=object), ints(len(self))
        np.add.at(loads, batch_of, self.shop.jobs.safe_sizes[self.order].astype(object))
        own_keys[self.order] = leaders[batch_of]
        return self.shop.evaluate(own_keys) if loads.max() <= self.shop.jobs.capacity else None

    def counts(self, leaders: Array, ranks: Array, amounts: NDArray[Any]) -> NDArray[Any]:
        """[leader, rank]: the total amount of what is at least that urgent and at least that long."""
        table = np.zeros((len(self), len(self.levels)), dtype=amounts.dtype)
        np.add.at(table, (leaders, ranks), amounts)
        return table.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1]

    def least_counts(self) -> Array:
        """[leader, rank]: the bins needed by the jobs that are at least that urgent and at least that long."""
        everyone = np.arange(len(self))
        least = as_ints(self.counts(everyone, self.ranks, everyone + 1) > 0)
        for sizes, capacity in dual_feasible_weightings(*self.shop.jobs.coarse_sizes(MOST_CAPACITY)):
            least = np.maximum(least, -(-as_ints(self.counts(everyone, self.ranks, sizes[self.order])) // capacity))
        return least
