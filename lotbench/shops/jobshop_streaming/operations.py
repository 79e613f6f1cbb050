"""The operations that take time, as arrays.

They are a basic shop's, and need no compiler, so that `check` and the quick bounds start without loading one.

An empty sublot stays on the machines with operations of no length. That loses nothing: they fit beside a neighbour's.
"""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Grid
from lotbench.features import Feature, Objective, handles
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.parts import Array, Parts, parts_of


@dataclass(frozen=True)
class Operations(Parts):
    """Arrays by operation, numbered lot by lot and sublot by sublot. The number after the last one stands for none."""

    instance: JobShop
    grid: Grid
    lots: Array
    sublots: Array  # numbered through all lots
    steps: Array  # in the route as given
    machines: Array
    rates: NDArray[np.float64]  # processing time, in ticks per part
    route_before: Array  # the operation before it in its sublot
    route_after: Array
    sibling_before: Array  # the same step of the sublot before it in its lot
    sibling_after: Array

    def __len__(self) -> int:
        return len(self.lots)

    @property
    def none(self) -> int:
        return len(self.lots)

    @cached_property
    def machine_count(self) -> int:
        return int(self.machines.max(initial=0)) + 1

    def queues(self) -> list[Array]:
        """The operations of each machine that has any."""
        return [np.flatnonzero(self.machines == machine) for machine in np.unique(self.machines)]

    def durations(self, parts: Array) -> Array:
        """Processing times in ticks, with a 0 for none."""
        durations = np.zeros(len(self) + 1, dtype=np.int64)
        durations[:-1] = parts[self.sublots] * self.rates  # rounds down
        return durations

    def heads(self, durations: Array) -> list[int]:
        """The time that routes and sublot order alone put before each operation."""
        return _longest_paths(range(len(self)), self.route_before, self.sibling_before, durations)

    def tails(self, durations: Array) -> list[int]:
        """The time that routes and sublot order alone put after each operation."""
        return _longest_paths(range(len(self))[::-1], self.route_after, self.sibling_after, durations)

    def order_by(self, priorities: NDArray[np.float64]) -> Array:
        """All operations by rising priority, as far as routes and sublot order allow."""
        none, keys = self.none, priorities.tolist()
        waiting = ((self.route_before != none).astype(int) + (self.sibling_before != none)).tolist()
        followers = np.c_[self.route_after, self.sibling_after].tolist()
        ready, order = sorted((keys[each], each) for each in range(len(self)) if not waiting[each]), []
        while ready:
            _, operation = heapq.heappop(ready)
            order.append(operation)
            for follower in followers[operation]:
                if follower != none:
                    waiting[follower] -= 1
                    if not waiting[follower]:
                        heapq.heappush(ready, (keys[follower], follower))
        return np.array(order, dtype=np.int64)


@handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)
@per_instance
def operations_of(instance: JobShop) -> Operations:
    machine_of = {name: index for index, name in enumerate(instance.machines())}
    parts = parts_of(instance, instance.lots)
    grid, lot_rates = parts.rates_of([[time for _, time in lot.plain_route() if time] for lot in instance.lots])
    steps, machines, rates = [], [], []
    for lot, own_rates in zip(instance.lots, lot_rates, strict=True):
        steps += [step for step, (_, time) in enumerate(lot.plain_route()) if time] * lot.sublots
        machines += [machine_of[machine] for machine, time in lot.plain_route() if time] * lot.sublots
        rates += own_rates * lot.sublots

    route_lengths = np.array([len(own_rates) for own_rates in lot_rates], dtype=np.int64)
    sublots = np.arange(parts.firsts[-1], dtype=np.int64).repeat(route_lengths[parts.lot_of_sublot])
    lots = parts.lot_of_sublot[sublots]
    return Operations(
        **parts.fields(),
        instance=instance,
        grid=grid,
        lots=lots,
        sublots=sublots,
        steps=np.array(steps, dtype=np.int64),
        machines=np.array(machines, dtype=np.int64),
        rates=np.array(rates),
        route_before=_neighbours(sublots, -1),
        route_after=_neighbours(sublots, 1),
        sibling_before=_neighbours(lots, -route_lengths[lots]),
        sibling_after=_neighbours(lots, route_lengths[lots]),
    )


def _neighbours(groups: Array, distances: Array | int) -> Array:
    """For each operation, the one so far away if that is in the same group, and else none."""
    none = len(groups)
    others = np.arange(none, dtype=np.int64) + distances
    is_in_group = (others >= 0) & (others < none) & (groups.take(others, mode="clip") == groups)
    return np.where(is_in_group, others, none)


def _longest_paths(order: range, route: Array, siblings: Array, durations: Array) -> list[int]:
    """The longest path from each operation along two kinds of link, without its own time.

    `order` has the linked ones first.
    """
    lengths, by_route, by_sibling = durations.tolist(), route.tolist(), siblings.tolist()
    longest = [0] * len(lengths)
    for operation in order:
        one, other = by_route[operation], by_sibling[operation]
        longest[operation] = max(longest[one] + lengths[one], longest[other] + lengths[other])
    return longest[:-1]
