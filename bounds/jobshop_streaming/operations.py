"""The operations that take time, as arrays.

A lot is a whole number of parts: items, equal sublots, or billionths where sizes are free and divisible. An empty
sublot stays on the machines with operations of no length. That loses nothing: they fit beside a neighbour's.
"""

import heapq
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from lotbench.exact import Exact, Grid, common_unit, exact, plain
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import written_sizes

Array = NDArray[np.int64]
FINE_PARTS = 10**9


@dataclass(frozen=True)
class Operations:
    """They are numbered lot by lot, sublot by sublot. The number after the last one stands for none."""

    instance: JobShop
    grid: Grid
    part_sizes: list[Exact]  # [lot]
    firsts: Array  # [lot]: its first sublot among all sublots; then their number
    equal_parts: Array  # [sublot]
    is_free: NDArray[np.bool_]  # [lot]
    lots: Array
    sublots: Array
    steps: Array  # in the route as given
    machines: Array
    rates: NDArray[np.float64]  # ticks per part
    route: Array  # [0] and [1]: the operation before and after it in its sublot
    siblings: Array  # the same step of the sublots before and after it

    def __len__(self) -> int:
        return len(self.lots)

    def lot_parts(self) -> Array:
        return np.add.reduceat(self.equal_parts, self.firsts[:-1])

    def durations(self, parts: Array) -> Array:
        """With a 0 for none."""
        return np.append(parts[self.sublots] * self.rates, 0).astype(np.int64)

    def whole_parts(self, shares: NDArray[np.float64]) -> Array:
        """The parts nearest to these proportions within each free lot."""
        parts, totals = self.equal_parts.copy(), self.lot_parts()
        for lot in np.flatnonzero(self.is_free):
            own = slice(self.firsts[lot], self.firsts[lot + 1])
            running = np.maximum(shares[own], 0).cumsum()
            if running[-1] > 0:
                parts[own] = np.diff((running / running[-1] * totals[lot]).round(), prepend=0)
        return parts

    def order_by(self, priorities: NDArray[np.float64]) -> Array:
        """All operations by rising priority, as far as routes and sublot order allow."""
        count, keys = len(self), priorities.tolist()
        waiting = ((self.route[0] < count).astype(int) + (self.siblings[0] < count)).tolist()
        followers = np.c_[self.route[1], self.siblings[1]].tolist()
        ready, order = sorted((keys[each], each) for each in range(count) if not waiting[each]), []
        while ready:
            order.append(heapq.heappop(ready)[1])
            for follower in followers[order[-1]]:
                if follower < count:
                    waiting[follower] -= 1
                    if not waiting[follower]:
                        heapq.heappush(ready, (keys[follower], follower))
        return np.array(order, dtype=np.int64)

    def solution(self, parts: Array, starts: Array) -> Solution:
        """Steps that take no time start when the step before and the sublot before have ended."""
        timed = dict(
            zip(
                zip(self.sublots.tolist(), self.steps.tolist(), strict=True),
                zip(starts.tolist(), self.durations(parts).tolist(), strict=False),
                strict=False,
            )
        )
        sizes, rows, unit = {}, {}, self.grid.unit
        for index, lot in enumerate(self.instance.lots):
            own = range(self.firsts[index], self.firsts[index + 1])
            sizes[lot.name] = [plain(int(parts[sublot]) * self.part_sizes[index]) for sublot in own]
            ends, table = [0] * len(lot.route), []
            for sublot in own:
                row = []
                for step in range(len(lot.route)):
                    start, duration = timed.get((sublot, step), (max(ends[step], ends[step - 1] if step else 0), 0))
                    ends[step] = start + duration
                    whole, rest = divmod(start * unit.numerator, unit.denominator)
                    row.append(start * unit.numerator / unit.denominator if rest else whole)
                table.append(row)
            rows[lot.name] = table
        return {"sizes": sizes, "starts": rows}

    def plan_of(self, solution: Solution) -> tuple[Array, Array]:
        """The parts and the order of a feasible solution. Empty sublots go last, beside the last one that is not."""
        written, shares, rows = written_sizes(self.instance, self.instance.lots, solution), [], []
        for lot in self.instance.lots:
            used = [pair for pair in zip(written[lot.name], solution["starts"][lot.name], strict=True) if pair[0]]
            shares += [size for size, _ in used] + [0] * (lot.sublots - len(used))
            middles = [
                [start + size * time / 2 for start, (_, time) in zip(row, lot.route, strict=True)] for size, row in used
            ]
            rows += middles + middles[-1:] * (lot.sublots - len(used))
        priorities = [
            rows[sublot][step] for sublot, step in zip(self.sublots.tolist(), self.steps.tolist(), strict=True)
        ]
        return self.whole_parts(np.array(shares, dtype=float)), self.order_by(np.array(priorities))


@lru_cache(maxsize=2)
def operations_of(instance: JobShop) -> Operations:
    machine_of = {name: index for index, name in enumerate(instance.machines())}
    totals = [
        int(lot.size) if not instance.divisible else FINE_PARTS if instance.sizes_are_free(lot) else lot.sublots
        for lot in instance.lots
    ]
    part_sizes: list[Exact] = [
        Fraction(exact(lot.size), total) for lot, total in zip(instance.lots, totals, strict=True)
    ]
    steps = [
        [(step, machine_of[machine], size * exact(time)) for step, (machine, time) in enumerate(lot.route) if time]
        for lot, size in zip(instance.lots, part_sizes, strict=True)
    ]
    work = sum(total * rate for total, route in zip(totals, steps, strict=True) for *_, rate in route)
    grid = Grid.fitting(common_unit(rate for route in steps for *_, rate in route), work)
    shave = 1 if grid.lossless else 1 - 2**-50  # so that no duration is rounded up
    firsts = np.cumsum([0] + [lot.sublots for lot in instance.lots])
    rows, rates, parts = [], [], []
    for index, (lot, route, total) in enumerate(zip(instance.lots, steps, totals, strict=True)):
        rates += [float(rate / grid.unit) * shave for *_, rate in route] * lot.sublots
        for sublot in range(lot.sublots):
            parts.append(total // lot.sublots + (sublot < total % lot.sublots))
            for place, (step, machine, _) in enumerate(route):
                links = (
                    -(place > 0),
                    place + 1 < len(route),
                    -len(route) * (sublot > 0),
                    len(route) * (sublot + 1 < lot.sublots),
                )
                rows.append((index, firsts[index] + sublot, step, machine, *links))
    table = np.array(rows, dtype=np.int64).reshape(-1, 8).T.copy()
    linked = np.where(table[4:] == 0, len(rows), table[4:] + np.arange(len(rows)))
    is_free = np.array([instance.sizes_are_free(lot) for lot in instance.lots])
    return Operations(
        instance,
        grid,
        part_sizes,
        firsts,
        np.array(parts),
        is_free,
        *table[:4],
        np.array(rates),
        linked[:2],
        linked[2:],
    )
