"""Bounds a node by each machine on its own."""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.machine_and_lot import least_tails, smith_order
from lotbench.compiling.kernel import Ints, Ints2, as_ints, subroutine
from lotbench.compiling.lanes import Words
from lotbench.shops.flowshop_streaming.line_evaluator import Line, LineShop


class Machines(NamedTuple):
    """The arrays are by [machine, lot]."""

    works: Ints2  # with the least setup
    dues: Ints2  # for the lot's end there
    orders: Ints2  # the best: by due date for a maximum, by Smith's rule for a sum
    by_work: Ints2
    by_due: Ints2
    least_weight: int
    has_slack: bool  # whether a lot may end before its due date


def machines_of(shop: LineShop) -> Machines:
    arrays = shop.arrays
    works, dues = as_ints((arrays.loads + arrays.least_setups()).T), as_ints(arrays.dues - least_tails(arrays).T)
    by_work, by_due = as_ints(np.argsort(works, kind="stable")), as_ints(np.argsort(dues, kind="stable"))
    orders = as_ints([smith_order(own, arrays.weights) for own in works]) if arrays.is_sum else by_due
    return Machines(
        works, dues, orders, by_work, by_due, int(arrays.weights.min()), shop.instance.objective == "tardiness"
    )


@subroutine
def machine_bound(line: Line, machines: Machines, cost: int, is_placed: Words, free: Ints, cutoff: int) -> int:
    """The optimum of each machine on its own, until one reaches the cutoff. O(nm)."""
    bound = cost
    for j in range(len(free) - 1, -1, -1):
        clock, value, works, dues = free[j], cost, machines.works[j], machines.dues[j]
        for lot in machines.orders[j]:
            if not is_placed[lot]:
                clock += works[lot]
                lateness = clock - dues[lot]
                value = value + line.weights[lot] * lateness if line.is_sum else max(value, lateness)
        if machines.has_slack:
            # The k-th lot to end does so no sooner than the k shortest can, and is at best the k-th to be due.
            clock, tardiness, at = free[j], 0, 0
            for lot in machines.by_work[j]:
                if not is_placed[lot]:
                    while is_placed[machines.by_due[j, at]]:
                        at += 1
                    clock += works[lot]
                    tardiness += max(0, clock - dues[machines.by_due[j, at]])
                    at += 1
            value = max(value, cost + machines.least_weight * tardiness)
        bound = max(bound, value)
        if bound >= cutoff:
            break
    return bound
