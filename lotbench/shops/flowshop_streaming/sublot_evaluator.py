"""Times sublots of any sizes, in any order. A processing time is rounded down to whole ticks."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints3, as_ints, inline, ints, kernel
from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import FRONT, LAG, LOAD, TAIL
from lotbench.shops.flowshop_streaming.sublots import lots_of, sublots_of


class Plan(NamedTuple):
    """An order of all sublots and their sizes, with the makespan."""

    order: Ints  # [place]: the sublot's lot
    parts: Ints  # [sublot], lot by lot
    ticks: int


class SublotShop:
    """An evaluator of plans. The searches must keep fixed sizes as they are, and lots whole where they must be."""

    SCOPE = handles(
        Objective.MAKESPAN,
        Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING,
    )

    def __init__(self, instance: FlowShop) -> None:
        self.SCOPE.require(instance, "SublotShop")
        self.instance, self.sublots = instance, sublots_of(instance)
        self.grid = self.sublots.grid
        self.lot_count, self.machine_count = self.sublots.rates.shape

    def makespan(self, order: Ints, parts: Ints) -> int:
        """The makespan of a plan, in ticks. O(m) a sublot."""
        return int(self._free_times(order, parts, self.sublots.rates)[-1])

    def heads(self, order: Ints, parts: Ints) -> Ints:
        """The time at which each machine has finished these sublots."""
        return self._free_times(order, parts, self.sublots.rates)

    def tails(self, order: Ints, parts: Ints) -> Ints:
        """For each machine, the time from its start on these whole lots to their end on the last machine."""
        firsts, rates = self.sublots.firsts, np.ascontiguousarray(self.sublots.rates[:, ::-1])
        mirrored = (firsts[:-1] + firsts[1:] - 1).repeat(self.sublots.counts()) - np.arange(len(parts))
        return self._free_times(as_ints(order[::-1]), parts[mirrored], rates)[::-1]

    def evaluate(self, order: Ints, parts: Ints) -> Plan:
        """Evaluate copies of an order and its sizes, so that a search may go on changing its own."""
        return Plan(order=order.copy(), parts=parts.copy(), ticks=self.makespan(order, parts))

    def known_or_listed(self, known: Solution | None) -> Plan:
        """A plan to start from: a known solution, or else the lots as listed, in equal sizes."""
        if known is not None:
            return self.encode(known)
        return self.evaluate(self.sublots.spread(list(range(self.lot_count))), self.sublots.equal_parts)

    def encode(self, solution: Solution) -> Plan:
        """The plan of a solution. Sublots that the solution leaves out are empty, and go last."""
        instance, order = self.instance, self.instance.order_of(solution)
        sizes: list[float] = []
        left_out: list[int] = []
        for index, lot in enumerate(instance.lots):
            own = solution.get("sizes", {}).get(lot.name) or instance.equal_sizes(lot)
            sizes += [*own, *[0] * (lot.sublots - len(own))]
            left_out += [index] * (lot.sublots - len(own))
        in_order = as_ints(order + left_out) if instance.intermingling else self.sublots.spread(order)
        return self.evaluate(in_order, self.sublots.whole_parts(np.array(sizes, float)))

    def solution(self, encoded: Plan) -> Solution:
        lots = self.instance.lots
        named = encoded.order.tolist() if self.instance.intermingling else lots_of(encoded.order)
        return {
            "sequence": [lots[lot].name for lot in named],
            "sizes": {lot.name: self.sublots.sizes_of(index, encoded.parts) for index, lot in enumerate(lots)},
        }

    def objective(self, encoded: Plan) -> Exact:
        """The makespan in the instance's units. On a grid that rounds, it is off by far less than the tolerance."""
        return self.grid.value(encoded.ticks)

    def _free_times(self, order: Ints, parts: Ints, rates: Floats2) -> Ints:
        free = ints(self.machine_count)
        advance_order(order, parts, self.sublots.firsts, rates, self.instance.idling, ints(self.lot_count), free)
        return free


@inline
def _start_lag(parts: Ints, rate_upstream: float, rate: float) -> int:
    """The least time between a lot's starts on two successive machines, without idling. O(1) a sublot."""
    lag = arrival = done = 0
    for size in parts:
        arrival += int(size * rate_upstream)
        lag = max(lag, arrival - done)
        done += int(size * rate)
    return lag


@inline
def advance_sublot(size: int, rates: Ints, free: Ints, done: Ints) -> None:
    """Set `done` to the free times after one more sublot, with idling, where the rates are whole ticks. O(m)."""
    end = 0
    for machine in range(len(free)):
        end = done[machine] = max(end, free[machine]) + size * rates[machine]


@inline
def advance_lot(parts: Ints, rates: Floats, idling: bool, free: Ints) -> None:
    """Move the free times on by successive sublots of one lot; without idling, by all of them. O(m) a sublot."""
    if idling:
        for size in parts:
            end = 0
            for machine in range(len(free)):
                end = free[machine] = max(end, free[machine]) + int(size * rates[machine])
    else:
        start = 0
        for machine in range(len(free)):
            start = max(free[machine], start + _start_lag(parts, rates[machine - 1], rates[machine]) if machine else 0)
            free[machine] = start
            for size in parts:
                free[machine] += int(size * rates[machine])


@kernel
def advance_order(
    order: Ints, parts: Ints, firsts: Ints, rates: Floats2, idling: bool, next_sublots: Ints, free: Ints
) -> None:
    """Move the free times on by an order of sublots. `next_sublots` is room for one number a lot. O(m) a sublot."""
    for lot in range(len(next_sublots)):
        next_sublots[lot] = firsts[lot]
    place = 0
    while place < len(order):
        lot = order[place]
        count = 1 if idling else firsts[lot + 1] - firsts[lot]
        advance_lot(parts[next_sublots[lot] : next_sublots[lot] + count], rates[lot], idling, free)
        next_sublots[lot] += count
        place += count


@inline
def write_blocks(steps: Ints3, parts: Ints, rates: Floats, idling: bool, side: int) -> None:
    """Write a lot of these sizes as blocks, which `evaluator.advance` then times as `advance_lot` does. O(m) a sublot.

    There is a block per sublot, or one for the lot if it cannot idle. Blocks beyond those must be zero.
    """
    machines = steps.shape[1]
    for place in range(machines):
        machine = place if side == FRONT else machines - 1 - place
        if idling:
            for block in range(len(parts)):
                size = parts[block if side == FRONT else len(parts) - 1 - block]
                steps[block, place, LOAD] = steps[block, place, TAIL] = int(size * rates[machine])
                steps[block, place, LAG] = steps[block, place - 1, LOAD] if place else 0
        else:
            steps[0, place, LOAD] = 0
            for size in parts:
                steps[0, place, LOAD] += int(size * rates[machine])
            if place and side == FRONT:
                steps[0, place, LAG] = _start_lag(parts, rates[machine - 1], rates[machine])
            elif place:  # seen from the back, the lag is that between the lot's ends
                start_lag = _start_lag(parts, rates[machine], rates[machine + 1])
                steps[0, place, LAG] = start_lag + steps[0, place - 1, LOAD] - steps[0, place, LOAD]
