"""For one total Q the problem is a multiple-choice knapsack. This is its dynamic program, product by product.

Costs are b²(Q² - q²), that is Q times F. A choice's reduced cost is what it adds to the Lagrangian bound, so the
reduced costs of a solution that is no worse than the cutoff add up to at most the gap between bound and cutoff.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.bounds.jit_batching.lagrangian import Relaxation, relative_error, respond
from lotbench.compiling.kernel import Floats2, Ints, Ints2, inline, ints, kernel
from lotbench.shops.jit_batching.choice_table import ChoiceTable, cost_at

SOLVED, CUT_OFF, GAVE_UP = range(3)  # what `optimise` returns
BATCHES, PARENT, CHOICE = LINK_COLUMNS = range(3)
COST, REDUCED_COST = COST_COLUMNS = range(2)


class States(NamedTuple):
    """The states of the dynamic program, each with choices for the products so far.

    Those of one product follow those of the product before.
    """

    links: Ints2  # [state]: BATCHES so far, the PARENT state, the last CHOICE
    costs: Floats2  # [state]: COST and REDUCED_COST so far
    fewest_to_come: Ints  # [product]: the batches of the products from it on, among the choices kept
    most_to_come: Ints


class Knapsack(NamedTuple):
    total: int  # its capacity
    price: float  # of a batch, in the unit of the costs
    gap: float  # the most that reduced costs and the price of unused capacity may add up to


def new_states(products: int, most_states: int) -> States:
    return States(
        links=ints(most_states, len(LINK_COLUMNS)),
        costs=np.zeros((most_states, len(COST_COLUMNS))),
        fewest_to_come=ints(products + 1),
        most_to_come=ints(products + 1),
    )


@inline
def _reduced_cost(table: ChoiceTable, relaxation: Relaxation, knapsack: Knapsack, product: int, choice: int) -> float:
    priced = cost_at(table, choice, knapsack.total) + knapsack.price * table.counts[choice]
    return float(priced - relaxation.priced_costs[product])


@inline
def _fix_by_reduced_cost(table: ChoiceTable, relaxation: Relaxation, knapsack: Knapsack, states: States) -> None:
    """Drop each product's outer choices whose reduced cost alone exceeds the gap, and count what is to come."""
    for product in range(len(relaxation.picks) - 1, -1, -1):
        first, last = relaxation.first_choices[product], relaxation.last_choices[product]
        cheapest = relaxation.picks[product]
        while first < cheapest and _reduced_cost(table, relaxation, knapsack, product, first) > knapsack.gap:
            first += 1
        while last > cheapest and _reduced_cost(table, relaxation, knapsack, product, last) > knapsack.gap:
            last -= 1
        relaxation.first_choices[product], relaxation.last_choices[product] = first, last
        states.fewest_to_come[product] = states.fewest_to_come[product + 1] + table.counts[first]
        states.most_to_come[product] = states.most_to_come[product + 1] + table.counts[last]


@inline
def _copy_state(states: States, source: int, target: int) -> None:
    links, costs = states.links, states.costs
    costs[target, COST], costs[target, REDUCED_COST] = costs[source, COST], costs[source, REDUCED_COST]
    for column in (BATCHES, PARENT, CHOICE):
        links[target, column] = links[source, column]


@inline
def _merge(
    table: ChoiceTable,
    knapsack: Knapsack,
    states: States,
    product: int,
    choice: int,
    reduced_cost: float,
    parents: int,
    children: int,
    end: int,
) -> int:
    """Extend the states from `parents` on by a choice, and merge them into those from `children` to `end`.

    Both lists rise in batches and fall in cost, so that no state dominates another. Returns the new end.
    O(states), with the room behind `end` as scratch.
    """
    links, costs, total = states.links, states.costs, knapsack.total
    count, cost = table.counts[choice], cost_at(table, choice, total)
    fewest_to_come, most_to_come = states.fewest_to_come[product + 1], states.most_to_come[product + 1]
    parent, child, merged, cheapest = parents, children, end, math.inf
    while child < end or parent < children:
        batches = links[parent, BATCHES] + count if parent < children else total + 1
        if child < end and (
            parent == children or (links[child, BATCHES], costs[child, COST]) <= (batches, costs[parent, COST] + cost)
        ):
            _copy_state(states, child, merged)
            child += 1
        else:
            links[merged, BATCHES], links[merged, PARENT], links[merged, CHOICE] = batches, parent, choice
            costs[merged, COST] = costs[parent, COST] + cost
            costs[merged, REDUCED_COST] = costs[parent, REDUCED_COST] + reduced_cost
            parent += 1
            unused = max(0, total - batches - most_to_come)
            if batches + fewest_to_come > total or costs[merged, REDUCED_COST] + knapsack.price * unused > knapsack.gap:
                continue
        if costs[merged, COST] < cheapest:
            cheapest = costs[merged, COST]
            merged += 1
    for state in range(end, merged):
        _copy_state(states, state, children + state - end)
    return children + merged - end


@kernel
def optimise(table: ChoiceTable, relaxation: Relaxation, states: States, total: int, cutoff: float, effort: int) -> int:
    """Solve the knapsack, after `lagrangian` at this total.

    Returns SOLVED with the optimum in `relaxation.picks`, CUT_OFF if no solution reaches the cutoff, or GAVE_UP if
    memory or effort ran out. O(states) a choice; `effort` counts these steps.
    """
    products, price = len(relaxation.picks), relaxation.best_price[0] * total
    objective, batches = respond(table, relaxation, total, relaxation.best_price[0])
    gap = total * (cutoff - objective) - price * (batches - total)
    # The error of the bound, of the cutoff, and of the two costs behind each reduced cost.
    gap += 4 * relative_error(relaxation) * (total * (cutoff + objective) + price * (batches + total))
    knapsack = Knapsack(total=total, price=price, gap=gap)
    _fix_by_reduced_cost(table, relaxation, knapsack, states)
    parents, children = 0, 1  # where these lists begin; the only parent at first is the empty state, all zeros
    for product in range(products):
        end = children
        for choice in range(relaxation.first_choices[product], relaxation.last_choices[product] + 1):
            reduced_cost = _reduced_cost(table, relaxation, knapsack, product, choice)
            if reduced_cost > gap:
                continue
            effort -= end - parents
            if effort < 0 or end + (end - parents) > len(states.links):
                return GAVE_UP
            end = _merge(table, knapsack, states, product, choice, reduced_cost, parents, children, end)
        if end == children:
            return CUT_OFF
        parents, children = children, end
    state = children - 1  # the last is the cheapest
    for product in range(products - 1, -1, -1):
        relaxation.picks[product], state = states.links[state, CHOICE], states.links[state, PARENT]
    return SOLVED
