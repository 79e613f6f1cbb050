"""With free sizes or intermingling, a plan is an order of all sublots, each named by its lot, and their parts."""

import threading
from dataclasses import dataclass

import numpy as np

from lotbench.caching import per_instance
from lotbench.errors import TooLarge
from lotbench.exact import Grid
from lotbench.kernel import Floats, Floats2, Ints, as_ints, inline, ints, kernel
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run
from lotbench.shops.parts import Parts, parts_of

MOST_OPERATIONS = 2_000_000


@dataclass(frozen=True)
class Sublots(Parts):
    instance: FlowShop
    grid: Grid
    rates: Floats2  # [lot, machine]: ticks per part

    def spread(self, lots: Ints | list[int]) -> Ints:
        """The order of sublots in which these lots follow each other whole."""
        return as_ints(np.repeat(lots, np.diff(self.firsts)[lots]))

    def solution(self, order: Ints, parts: Ints) -> Solution:
        lots = self.instance.lots
        named = order.tolist() if self.instance.intermingling else lots_of(order)
        return {
            "sequence": [lots[lot].name for lot in named],
            "sizes": {lot.name: self.sizes_of(index, parts) for index, lot in enumerate(lots)},
        }

    def plan_of(self, solution: Solution) -> tuple[Ints, Ints]:
        """Sublots that a solution leaves out are empty, and go last."""
        lots, order = self.instance.lots, self.instance.order_of(solution)
        sizes = [solution.get("sizes", {}).get(lot.name) or self.instance.equal_sizes(lot) for lot in lots]
        padded = [
            size for lot, own in zip(lots, sizes, strict=True) for size in [*own, *[0] * (lot.sublots - len(own))]
        ]
        missing = [index for index, lot in enumerate(lots) for _ in range(lot.sublots - len(sizes[index]))]
        return as_ints(order + missing) if self.instance.intermingling else self.spread(order), self.whole_parts(
            np.array(padded, float)
        )

    def fronts(self, order: Ints, parts: Ints, backwards: bool = False) -> Ints:
        """The machines' free times after these sublots; backwards, in the reversed shop."""
        free, rates = ints(self.rates.shape[1]), self.rates
        if backwards:
            mirror = (self.firsts[:-1] + self.firsts[1:] - 1).repeat(np.diff(self.firsts)) - np.arange(len(parts))
            order, parts, rates = as_ints(order[::-1]), parts[mirror], np.ascontiguousarray(rates[:, ::-1])
        time_all(order, parts, self.firsts, rates, self.instance.idling, ints(len(rates)), free)
        return free


def lots_of(order: Ints) -> list[int]:
    return list(dict.fromkeys(order.tolist()))


@per_instance
def sublots_of(instance: FlowShop) -> Sublots:
    operations = len(instance.lots) * instance.machine_count * max(lot.sublots for lot in instance.lots)
    if operations > MOST_OPERATIONS:
        raise TooLarge(
            f"{operations:,} sublot operations are more than {MOST_OPERATIONS:,}; the method 'auto' serves at this size"
        )
    parts = parts_of(instance, instance.lots)
    grid, rates = parts.rates_of([lot.times for lot in instance.lots])
    return Sublots(**vars(parts), instance=instance, grid=grid, rates=np.array(rates))


@inline
def lag(parts: Ints, earlier_rate: float, rate: float) -> int:
    """Without idling: the least time between a lot's starts on two successive machines."""
    longest = arrival = done = 0
    for count in parts:
        arrival += int(count * earlier_rate)
        longest = max(longest, arrival - done)
        done += int(count * rate)
    return longest


@inline
def time_lot(parts: Ints, rates: Floats, idling: bool, free: Ints) -> None:
    """Move the machines' free times on by these sublots. O(sublots · m)."""
    if idling:
        for count in parts:
            end = 0
            for machine in range(len(free)):
                end = free[machine] = max(end, free[machine]) + int(count * rates[machine])
    else:
        start = 0
        for machine in range(len(free)):
            start = max(free[machine], start + lag(parts, rates[machine - 1], rates[machine]) if machine else 0)
            free[machine] = start
            for count in parts:
                free[machine] += int(count * rates[machine])


@kernel
def time_all(order: Ints, parts: Ints, firsts: Ints, rates: Floats2, idling: bool, taken: Ints, free: Ints) -> None:
    for lot in range(len(taken)):
        taken[lot] = firsts[lot]
    place = 0
    while place < len(order):
        lot = order[place]
        count = 1 if idling else firsts[lot + 1] - firsts[lot]
        time_lot(parts[taken[lot] : taken[lot] + count], rates[lot], idling, free)
        taken[lot] += count
        place += count


@dataclass(frozen=True)
class Plan:
    order: Ints
    parts: Ints
    ticks: int


class Plans:
    """The run's incumbent."""

    def __init__(self, instance: FlowShop, run: Run) -> None:
        self.run, self.sublots = run, sublots_of(instance)
        self.best = Plan(self.sublots.spread(list(range(len(instance.lots)))), self.sublots.equal_parts, 2**62)
        self._lock = threading.Lock()
        known = run.solution()
        self.offer(*((self.best.order, self.best.parts) if known is None else self.sublots.plan_of(known)))

    def offer(self, order: Ints, parts: Ints) -> Plan:
        offered = Plan(order.copy(), parts.copy(), int(self.sublots.fronts(order, parts)[-1]))
        with self._lock:
            if offered.ticks < self.best.ticks:
                self.best = offered
                self.run.offer(
                    lambda: self.sublots.solution(offered.order, offered.parts), self.sublots.grid.value(offered.ticks)
                )
        return offered
