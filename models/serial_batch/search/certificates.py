"""Proofs that stage 2 cannot meet some deadlines. Time runs backwards, so a batch's release is a deadline for its jobs.

A certificate gives each job a value. If one machine cannot earn its share of the total, no schedule exists. What a
machine can earn is a knapsack whose items enter by their deadlines. All of that is in whole numbers.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, as_ints, ints, kernel
from lotbench.shops.serial_batch.arrays import ShopArrays

MOST_CELLS = 1_000_000  # of the knapsack. Beyond that times are rounded down, which relaxes them


class Knapsack(NamedTuple):
    """The knapsack of one machine of stage 2.

    A kind is a batch's jobs of one time. An item is 1, 2, 4, … jobs of a kind, so that items make any number.
    """

    machines: int
    unit: int  # of its times, in ticks
    demands: Ints  # [kind]: its jobs
    batches: Ints  # [kind]
    times: Ints  # [kind]
    first_items: Ints  # [batch]; then the number of items
    kinds: Ints  # [item]
    counts: Ints  # [item]
    by_deadline: Ints  # the batches, as last sorted
    entered: Ints  # scratch: the items in the order of `profits`
    profits: Ints2  # [items, time]: the most that so many of them earn by then


def new_knapsack(shop: ShopArrays, longest: int) -> Knapsack:
    """A knapsack for deadlines up to `longest`."""
    pairs, demands = np.unique(np.c_[shop.batch_of, shop.stage2_times], axis=0, return_counts=True)
    items = [
        (kind, min(2**power, demand - 2**power + 1))
        for kind, demand in enumerate(demands.tolist())
        for power in range(demand.bit_length())
    ]
    kinds, counts = as_ints(np.array(items).T)
    unit = 1 + longest // max(1, MOST_CELLS // len(items))
    return Knapsack(
        machines=shop.stage2_machines,
        unit=unit,
        demands=as_ints(demands),
        batches=as_ints(pairs[:, 0]),
        times=as_ints(pairs[:, 1] // unit),
        first_items=as_ints(np.searchsorted(pairs[kinds, 0], np.arange(shop.batch_count + 1))),
        kinds=kinds,
        counts=counts,
        by_deadline=as_ints(np.arange(shop.batch_count)),
        entered=ints(len(items)),
        profits=ints(len(items) + 1, longest // unit + 1),
    )


@kernel
def most_earned(knapsack: Knapsack, values: Ints, deadlines: Ints, pattern: Ints) -> int:
    """The most that one machine can earn, for values by kind and deadlines by batch, none negative. O(items × time).

    Unless `pattern` is empty, it gets that machine's jobs by kind.
    """
    order, profits, kept = knapsack.by_deadline, knapsack.profits, len(knapsack.profits) if len(pattern) else 2
    for place in range(1, len(order)):
        while place > 0 and deadlines[order[place - 1]] > deadlines[order[place]]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1
    count = end = profits[0, 0] = 0
    for batch in order:
        for item in range(knapsack.first_items[batch], knapsack.first_items[batch + 1]):
            kind, deadline = knapsack.kinds[item], deadlines[batch] // knapsack.unit
            length, value = knapsack.counts[item] * knapsack.times[kind], knapsack.counts[item] * values[kind]
            if value > 0 and length <= deadline:
                before, after = profits[count % kept], profits[(count + 1) % kept]
                before[end + 1 : deadline + 1] = before[end]
                for time in range(length):
                    after[time] = before[time]
                without, longer = before[length:], after[length:]
                for time in range(deadline + 1 - length):
                    longer[time] = max(without[time], before[time] + value)
                knapsack.entered[count] = item
                count, end = count + 1, deadline
    most = profits[count % kept, end]
    pattern[:] = 0
    for row in range(count if len(pattern) else 0, 0, -1):
        item = knapsack.entered[row - 1]
        kind = knapsack.kinds[item]
        end = min(end, deadlines[knapsack.batches[kind]] // knapsack.unit)
        if profits[row, end] > profits[row - 1, end]:
            pattern[kind] += knapsack.counts[item]
            end -= knapsack.counts[item] * knapsack.times[kind]
    return most


@kernel
def refutes(knapsack: Knapsack, values: Ints, deadlines: Ints) -> bool:
    """Whether these values prove that the deadlines cannot be met. Then no earlier ones can."""
    total = 0
    for kind in range(len(values)):
        total += values[kind] * knapsack.demands[kind]
    return most_earned(knapsack, values, deadlines, values[:0]) < -(-total // knapsack.machines)


def loosened(knapsack: Knapsack, values: Ints, deadlines: Ints, latest: Ints) -> Ints:
    """Refuted deadlines, each made as late as the same values still refute, up to `latest`. The late ones go first."""
    deadlines = np.where(np.bincount(knapsack.batches, values) > 0, deadlines, latest)
    for batch in np.argsort(-deadlines, kind="stable").tolist():
        refuted, unrefuted = int(deadlines[batch]), int(latest[batch]) + 1
        deadlines[batch], stride = latest[batch], 0  # most go all the way, and the others not far
        while unrefuted - refuted > 1:
            if refutes(knapsack, values, deadlines):
                refuted = int(deadlines[batch])
            else:
                unrefuted = int(deadlines[batch])
            stride = 2 * stride or 1
            deadlines[batch] = min(refuted + stride, (refuted + unrefuted) // 2)
        deadlines[batch] = refuted
    return deadlines
