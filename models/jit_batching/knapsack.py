"""For one total Q the problem is a multiple-choice knapsack: its Lagrangian bound, rounding and dynamic program.

Costs are b²(Q² - q²), that is Q times F. The counts may add up to less than Q: that keeps the takt and lowers F.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.kernel import Floats, Floats2, Ints, Ints2, inline, ints, kernel
from lotbench.models.jit_batching.plans import Table, lowest_choice

MARGIN = 1e-11  # relative; covers the floating-point error of a bound
MOST_STATES = 2**21


class Knapsack(NamedTuple):
    spans: Ints2  # [product]: its first and last choice at the total in hand
    picks: Ints
    duals: Floats  # the best multiplier
    rests: Ints2  # [product]: the least and the most count of the products from it on, among the choices kept
    floors: Floats  # [product]: its least cost plus multiplier times count
    links: Ints2  # [state]: count so far, the state before, the choice
    costs: Floats2  # [state]: cost and reduced cost so far


def knapsack(products: int, states: int) -> Knapsack:
    spans, rests = ints(products, 2), ints(products + 1, 2)
    return Knapsack(
        spans, ints(products), np.zeros(1), rests, np.zeros(products), ints(states, 3), np.zeros((states, 2))
    )


@inline
def _cost(table: Table, choice: int, total: int) -> float:
    return float(table.squares[choice] * (total - table.counts[choice]) * (total + table.counts[choice]))


@inline
def _respond(table: Table, work: Knapsack, total: int, price: float) -> tuple[float, int]:
    """Each product's cheapest choice when a batch costs `price`. Returns their F at this total, and their count."""
    value, count = 0.0, 0
    for product in range(len(work.picks)):
        best, least = work.spans[product, 0], math.inf
        for choice in range(work.spans[product, 0], work.spans[product, 1] + 1):
            priced = _cost(table, choice, total) + price * total * table.counts[choice]
            if priced < least:
                best, least = choice, priced
        work.picks[product], work.floors[product] = best, least
        value += _cost(table, best, total) / total
        count += table.counts[best]
    return value, count


@kernel
def lagrangian(table: Table, work: Knapsack, least: int, most: int, cutoff: float) -> float:
    """A lower bound on F over the totals from `least` to `most`; infinite if none is feasible. O(choices) a step.

    For fixed counts, F + price·(counts - Q) is concave in Q, so it is least at an end of the range. The price is
    found by intersecting the lines of the last solutions with too many and with too few batches.
    """
    needed = 0
    for product in range(len(work.picks)):
        choice = work.spans[product, 0] = lowest_choice(table, product, least)
        if choice == table.starts[product + 1]:
            return math.inf
        needed += table.counts[choice]
    if needed > most:
        return math.inf
    right_value, right_slope, left_value, left_slope = 0.0, needed - most, 0.0, 0
    for product in range(len(work.picks)):
        first = last = work.spans[product, 0]
        while last + 1 < table.starts[product + 1] and table.counts[last + 1] - table.counts[first] <= most - needed:
            last += 1
        work.spans[product, 1] = last
        right_value += _cost(table, first, most) / most
    least, best, price = max(least, needed), -math.inf, 0.0
    for _ in range(60):
        value, count = _respond(table, work, most, price)
        slope = count - most
        if least < most:
            other_value, count = _respond(table, work, least, price)
            if other_value + price * (count - least) < value + price * slope:
                value, slope = other_value, count - least
        bound = value + price * slope - MARGIN * (abs(value) + price * most)
        if bound > best:
            best, work.duals[0] = bound, price
        if slope > 0:
            left_value, left_slope = value, slope
        else:
            right_value, right_slope = value, slope
        if best > cutoff or left_slope == 0:
            break
        price = max(0.0, (right_value - left_value) / (left_slope - right_slope))
        if left_value + price * left_slope - best <= 1e-9 * (abs(left_value) + price * most):
            break
    return best


@kernel
def round_off(table: Table, work: Knapsack, total: int) -> None:
    """After `lagrangian` at this total: set `work.picks` to the relaxation rounded down, then filled greedily."""
    price = work.duals[0] * (1 + 1e-7)
    _, count = _respond(table, work, total, price)
    while count > total:
        price = 1.05 * price + 1e-9
        _, count = _respond(table, work, total, price)
    while True:
        chosen, steepest = -1, 0.0
        for product in range(len(work.picks)):
            pick = work.picks[product]
            if pick < work.spans[product, 1] and count + table.counts[pick + 1] - table.counts[pick] <= total:
                gain = _cost(table, pick, total) - _cost(table, pick + 1, total)
                if gain / (table.counts[pick + 1] - table.counts[pick]) > steepest:
                    chosen, steepest = product, gain / (table.counts[pick + 1] - table.counts[pick])
        if chosen < 0:
            return
        work.picks[chosen] += 1
        count += table.counts[work.picks[chosen]] - table.counts[work.picks[chosen] - 1]


@inline
def _reduced(table: Table, work: Knapsack, product: int, choice: int, total: int) -> float:
    return _cost(table, choice, total) + work.duals[0] * total * table.counts[choice] - work.floors[product]


@inline
def _copy_state(work: Knapsack, source: int, target: int) -> None:
    work.costs[target, 0], work.costs[target, 1] = work.costs[source, 0], work.costs[source, 1]
    for column in range(3):
        work.links[target, column] = work.links[source, column]


@kernel
def optimise(table: Table, work: Knapsack, total: int, cutoff: float, effort: int) -> int:
    """After `lagrangian` at this total: 1 with the optimum in `work.picks`, 0 if that is above the cutoff, or -1
    if memory or effort ran out. States are kept by rising count and falling cost, within the reduced-cost gap.
    """
    products, price, links, costs = len(work.picks), work.duals[0] * total, work.links, work.costs
    value, count = _respond(table, work, total, work.duals[0])
    gap = total * (cutoff - value) - price * (count - total) + 10 * MARGIN * total * (cutoff + price)
    work.rests[products, 0] = work.rests[products, 1] = 0
    for product in range(products - 1, -1, -1):
        for end in range(2):
            choice = work.spans[product, end]
            while choice != work.picks[product] and _reduced(table, work, product, choice, total) > gap:
                choice += 1 - 2 * end
            work.spans[product, end] = choice
            work.rests[product, end] = work.rests[product + 1, end] + table.counts[choice]
    links[0, 0], costs[0, 0], costs[0, 1] = 0, 0.0, 0.0
    first, last = 0, 1  # the states after the products so far; the next ones are merged behind them
    for product in range(products):
        end = last
        for choice in range(work.spans[product, 0], work.spans[product, 1] + 1):
            reduced, cost = _reduced(table, work, product, choice, total), _cost(table, choice, total)
            if reduced > gap:
                continue
            effort -= end - first
            if effort < 0 or 2 * end - first > len(links):
                return -1
            old, new, out, cheapest = last, first, end, math.inf
            while old < end or new < last:
                count = links[new, 0] + table.counts[choice] if new < last else total + 1
                if old < end and (new == last or (links[old, 0], costs[old, 0]) <= (count, costs[new, 0] + cost)):
                    _copy_state(work, old, out)
                    old += 1
                else:
                    links[out, 0], links[out, 1], links[out, 2] = count, new, choice
                    costs[out, 0], costs[out, 1] = costs[new, 0] + cost, costs[new, 1] + reduced
                    new += 1
                    unused = max(0, total - count - work.rests[product + 1, 1])
                    if count + work.rests[product + 1, 0] > total or costs[out, 1] + price * unused > gap:
                        continue
                if costs[out, 0] < cheapest:
                    cheapest = costs[out, 0]
                    out += 1
            for state in range(end, out):
                _copy_state(work, state, last + state - end)
            end = last + out - end
        first, last = last, end
        if first == last:
            return 0
    state = last - 1
    for product in range(products - 1, -1, -1):
        work.picks[product], state = links[state, 2], links[state, 1]
    return 1
