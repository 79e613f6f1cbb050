"""Bounds the objective of a sequence from its first lots, with whatever has been prepared so far."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.machine_and_lot import least_tails, smith_order
from lotbench.compiling.kernel import Ints, Ints2, as_ints, inline, ints, subroutine
from lotbench.models.flowshop_streaming.search.path_mixtures import mixture, set_tables
from lotbench.models.flowshop_streaming.search.path_mixtures.mixture import Mixture, mixtures, tilted_mixtures
from lotbench.models.flowshop_streaming.search.path_mixtures.set_tables import (
    NO_COSTS,
    NO_TAILS,
    CostTable,
    TailTable,
    entry_of,
)
from lotbench.shops.flowshop_streaming.line_evaluator import Line, LineShop

NO_MIXTURE = Mixture(ints(0, 0), ints(0, 0, 0), ints(0), ints(0), ints(0, 0))


class Machines(NamedTuple):
    """The data of the one-machine bounds, all by [machine, lot]."""

    works: Ints2  # with the least setup
    dues: Ints2  # for the lot's end there
    orders: Ints2  # the best: by due date for a maximum, by Smith's rule for a sum
    by_work: Ints2
    by_due: Ints2


class NodeBound(NamedTuple):
    machines: Machines
    mixture: Mixture
    costs: CostTable
    tails: TailTable
    least_weight: int
    has_slack: bool  # whether a lot may end before its due date


def first_node_bound(shop: LineShop) -> NodeBound:
    arrays = shop.arrays
    works, dues = (arrays.loads + arrays.least_setups()).T, arrays.dues - least_tails(arrays).T
    by_work, by_due = np.argsort(works, kind="stable"), np.argsort(dues, kind="stable")
    orders = [smith_order(own, arrays.weights) for own in works] if arrays.is_sum else by_due
    machines = Machines(*map(as_ints, (works, dues, orders, by_work, by_due)))
    has_slack = shop.instance.objective == "tardiness"
    return NodeBound(machines, NO_MIXTURE, NO_COSTS, NO_TAILS, int(arrays.weights.min()), has_slack)


def stronger_node_bounds(
    shop: LineShop, node_bound: NodeBound, ceiling: Callable[[], int], prove: Callable[[int], None]
) -> Iterator[NodeBound | None]:
    """Yield node bounds, each stronger and costlier than the last. None only marks a place to pause."""
    entries = set_tables.entry_count(shop)
    if mixture.applies(shop):
        for found in mixtures(shop, prove):
            node_bound = node_bound if found is None else node_bound._replace(mixture=found)
            yield None if found is None else node_bound
        if (room := min(set_tables.MOST_VALUES // entries, set_tables.MOST_MIXTURES)) > 1:
            chosen = [node_bound.mixture]
            for found in tilted_mixtures(shop, room - 1):
                chosen += [] if found is None else [found]
                yield None
            costs, steps = set_tables.cost_table(shop, chosen)
            yield from steps
            yield (node_bound := node_bound._replace(costs=costs))
    if not shop.line.is_sum and entries * shop.machine_count <= set_tables.MOST_VALUES:
        tails, steps = set_tables.tail_table(shop, ceiling())
        yield from steps
        yield node_bound._replace(tails=tails)


@inline
def rest_by_walks(mixed: Mixture, placed: int, prices: int, last: int, free: Ints) -> int:
    """The walk bound on the unplaced lots, in the mixture's units. `prices` is the sum of their prices."""
    rest = mixed.walks[placed, last] + prices
    for j in range(len(free)):
        rest += mixed.machine_weights[placed, j] * free[j]
    return int(rest)


@inline
def _with_rest(line: Line, node_bound: NodeBound, cost: int, rest: int, units: int) -> int:
    if units == 0:  # all of the mixture's paths have ended
        return cost
    if not line.is_sum:
        return -(-rest // units)
    whole, part = divmod(max(rest, 0), units)  # first, since the product with the weight could overflow
    return cost + whole * node_bound.least_weight - (-part * node_bound.least_weight // units)


@inline
def table_bound(
    line: Line,
    node_bound: NodeBound,
    cost: int,
    placed: int,
    unplaced: int,
    prices: int,
    last: int,
    free: Ints,
    cutoff: int,
) -> int:
    """The node bound from the mixture and the tables, in O(m) for each.

    `unplaced` has a bit for each unplaced lot, and there must be one.
    """
    bound, table = cost, node_bound.costs
    if len(node_bound.mixture.units):
        rest = rest_by_walks(node_bound.mixture, placed, prices, last, free)
        bound = max(bound, _with_rest(line, node_bound, cost, rest, node_bound.mixture.units[placed]))
    if bound < cutoff and len(table.values):
        values = table.values[entry_of(unplaced, last, len(line.dues), line.has_changeovers)]
        for mixed in range(len(values)):
            rest = (np.int64(values[mixed]) << table.shift) + table.lowest[placed, mixed]
            for j in range(len(free)):
                rest += table.machine_weights[placed, mixed, j] * free[j]
            bound = max(bound, _with_rest(line, node_bound, cost, rest, table.units[placed, mixed]))
            if bound >= cutoff:
                break
    if bound < cutoff and len(node_bound.tails.values):
        tails = node_bound.tails.values[entry_of(unplaced, last, len(line.dues), line.has_changeovers)]
        for j in range(len(free)):
            bound = max(bound, free[j] + (np.int64(tails[j]) << node_bound.tails.shift) + node_bound.tails.lowest)
    return bound


@subroutine
def machine_bound(line: Line, node_bound: NodeBound, cost: int, is_placed: Ints, free: Ints, cutoff: int) -> int:
    """The optimum of each machine on its own, until one reaches the cutoff. O(nm)."""
    machines, bound = node_bound.machines, cost
    for j in range(len(free) - 1, -1, -1):
        clock, value, works, dues = free[j], cost, machines.works[j], machines.dues[j]
        for lot in machines.orders[j]:
            if not is_placed[lot]:
                clock += works[lot]
                lateness = clock - dues[lot]
                value = value + line.weights[lot] * lateness if line.is_sum else max(value, lateness)
        if node_bound.has_slack:
            # The k-th lot to end does so no sooner than the k shortest can, and is at best the k-th to be due.
            clock, tardiness, at = free[j], 0, 0
            for lot in machines.by_work[j]:
                if not is_placed[lot]:
                    while is_placed[machines.by_due[j, at]]:
                        at += 1
                    clock += works[lot]
                    tardiness += max(0, clock - dues[machines.by_due[j, at]])
                    at += 1
            value = max(value, cost + node_bound.least_weight * tardiness)
        bound = max(bound, value)
        if bound >= cutoff:
            break
    return bound
