"""The operations that take time, as arrays.

An empty sublot stays on the machines with operations of no length. That loses nothing: they fit beside a neighbour's.
"""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Grid
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import written_sizes
from lotbench.shops.parts import Parts, parts_of

Array = NDArray[np.int64]


@dataclass(frozen=True)
class Operations(Parts):
    """They are numbered lot by lot, sublot by sublot. The number after the last one stands for none."""

    instance: JobShop
    grid: Grid
    lots: Array
    sublots: Array
    steps: Array  # in the route as given
    machines: Array
    rates: NDArray[np.float64]  # ticks per part
    route: Array  # [0] and [1]: the operation before and after it in its sublot
    siblings: Array  # the same step of the sublots before and after it

    def __len__(self) -> int:
        return len(self.lots)

    def durations(self, parts: Array) -> Array:
        """With a 0 for none."""
        return np.append(parts[self.sublots] * self.rates, 0).astype(np.int64)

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
            sizes[lot.name] = self.sizes_of(index, parts)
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


@per_instance
def operations_of(instance: JobShop) -> Operations:
    machine_of = {name: index for index, name in enumerate(instance.machines())}
    parts, times = parts_of(instance, instance.lots), [[time for _, time in lot.route if time] for lot in instance.lots]
    grid, lot_rates = parts.rates_of(times)
    rows, rates = [], []
    for index, lot in enumerate(instance.lots):
        route = [(step, machine_of[machine]) for step, (machine, time) in enumerate(lot.route) if time]
        rates += lot_rates[index] * lot.sublots
        for sublot in range(lot.sublots):
            siblings = -len(route) * (sublot > 0), len(route) * (sublot + 1 < lot.sublots)
            for place, step in enumerate(route):
                rows.append(
                    (index, parts.firsts[index] + sublot, *step, -(place > 0), place + 1 < len(route), *siblings)
                )
    table = np.array(rows, dtype=np.int64).reshape(-1, 8).T.copy()
    linked = np.where(table[4:] == 0, len(rows), table[4:] + np.arange(len(rows)))
    columns: dict[str, Any] = dict(zip(("lots", "sublots", "steps", "machines"), table, strict=False))
    return Operations(
        **vars(parts),
        **columns,
        instance=instance,
        grid=grid,
        rates=np.array(rates),
        route=linked[:2],
        siblings=linked[2:],
    )
