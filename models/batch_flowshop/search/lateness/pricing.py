"""Finds each leader's cheapest batch, depth first. A knapsack that ignores the odd sets bounds the search."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.models.batch_flowshop.search.lateness.jobs import UrgentJobs

PRICING_CELLS = 10_000_000  # the knapsack cells of one pricing, which set the coarse capacity within these limits
LEAST_CAPACITY, MOST_CAPACITY = 50, 1000
MOST_STEPS = 50_000  # for one leader, after which the knapsack's bound stands
NONE = -1


class Prices(NamedTuple):
    """The duals, arranged for pricing.

    A batch's reduced cost is its empty cost, less its jobs' duals, plus a penalty for each pair in an odd set.
    """

    empty_costs: Floats2  # [leader, rank]
    job_duals: Floats
    penalties: Floats  # [odd set]
    set_starts: Ints  # [job]: where its odd sets begin in `sets`
    sets: Ints


class Pricer(NamedTuple):
    capacity: int
    sizes: Ints
    coarse_capacity: int
    coarse_sizes: Ints  # the knapsack's relaxation of the sizes
    ranks: Ints
    by_time: Ints  # the jobs, rising
    profits: Floats2  # [items, room]: the most that so many of the first items earn in that coarse room
    items: Ints  # the jobs that may join the current leader, by rising time
    taken: Ints  # the items of the batch that the search is at


def new_pricer(jobs: UrgentJobs) -> Pricer:
    count = len(jobs)
    coarse_sizes, coarse_capacity = jobs.shop.jobs.coarse_sizes(
        min(MOST_CAPACITY, max(LEAST_CAPACITY, PRICING_CELLS // count**2))
    )
    return Pricer(
        capacity=jobs.shop.jobs.capacity,
        sizes=jobs.sizes,
        coarse_capacity=coarse_capacity,
        coarse_sizes=coarse_sizes[jobs.order],
        ranks=jobs.ranks,
        by_time=as_ints(np.argsort(jobs.ranks, kind="stable")),
        profits=np.zeros((count + 1, coarse_capacity + 1)),
        items=ints(count),
        taken=ints(count),
    )


@inline
def _fill_knapsack(pricer: Pricer, prices: Prices, allowed: Ints, leader: int) -> int:
    """List the jobs that may join a leader, fill their knapsack table, and return their number. O(n·capacity)."""
    count = 0
    for job in pricer.by_time:
        if job > leader and allowed[job] and pricer.sizes[job] + pricer.sizes[leader] <= pricer.capacity:
            before, after = pricer.profits[count], pricer.profits[count + 1]
            size, dual = pricer.coarse_sizes[job], prices.job_duals[job]
            for room in range(pricer.coarse_capacity - pricer.coarse_sizes[leader] + 1):
                after[room] = before[room] if room < size else max(before[room], before[room - size] + dual)
            pricer.items[count] = job
            count += 1
    return count


@inline
def _toggle(prices: Prices, is_odd: Ints, job: int, joins: bool) -> float:
    """Let a job join or leave the batch. Returns the change in its reduced cost. O(the job's odd sets)."""
    change = -prices.job_duals[job]
    for odd_set in prices.sets[prices.set_starts[job] : prices.set_starts[job + 1]]:
        if is_odd[odd_set] == joins:
            change += prices.penalties[odd_set]
        is_odd[odd_set] ^= 1
    return change if joins else -change


@inline
def _cheapest(pricer: Pricer, prices: Prices, is_odd: Ints, leader: int, items: int, members: Ints) -> float:
    """Find a leader's cheapest batch, depth first from the longest item down, so the first one taken sets its time.

    `taken[:depth]` is the current batch, and the items up to `item` are undecided.
    """
    empty_costs, own_rank = prices.empty_costs[leader], pricer.ranks[leader]
    room, coarse_room = pricer.capacity - pricer.sizes[leader], pricer.coarse_capacity - pricer.coarse_sizes[leader]
    cost, empty_cost = _toggle(prices, is_odd, leader, True), empty_costs[own_rank]
    best, unsearched, depth, item, steps = min(0.0, cost + empty_cost), 0.0, 0, items - 1, 0
    members[leader] = best < 0
    while item >= 0 or depth > 0:
        steps += 1
        if depth > 0 and (
            item < 0 or steps > MOST_STEPS or cost + empty_cost - pricer.profits[item + 1, coarse_room] >= best
        ):
            if item >= 0 and steps > MOST_STEPS:
                unsearched = min(unsearched, cost + empty_cost - pricer.profits[item + 1, coarse_room])
            depth -= 1  # put the last job back, and go on without it
            item = pricer.taken[depth]
            job = pricer.items[item]
            cost += _toggle(prices, is_odd, job, False)
            room, coarse_room = room + pricer.sizes[job], coarse_room + pricer.coarse_sizes[job]
        elif pricer.sizes[pricer.items[item]] <= room:
            job = pricer.items[item]
            if depth == 0:
                empty_cost = empty_costs[max(own_rank, pricer.ranks[job])]
            most_profit = prices.job_duals[job] + pricer.profits[item, coarse_room - pricer.coarse_sizes[job]]
            if cost + empty_cost - most_profit < best and (depth == 0 or prices.job_duals[job] > 0):
                pricer.taken[depth] = item
                depth += 1
                cost += _toggle(prices, is_odd, job, True)
                room, coarse_room = room - pricer.sizes[job], coarse_room - pricer.coarse_sizes[job]
                if cost + empty_cost < best:
                    best = cost + empty_cost
                    members[:] = 0
                    members[leader] = 1
                    for place in range(depth):
                        members[pricer.items[pricer.taken[place]]] = 1
        item -= 1
    _toggle(prices, is_odd, leader, False)
    return min(best, unsearched)


@kernel
def price(pricer: Pricer, prices: Prices, allowed: Ints2, is_odd: Ints, least_costs: Floats, members: Ints2) -> None:
    """Fill zeroed arrays by leader: a bound of at most 0 on the reduced costs, and the cheapest batch found below 0.

    `allowed[leader, job]` says who may join whom. O(n²·capacity), and the searches.
    """
    for leader in range(len(least_costs)):
        if allowed[leader, leader]:
            items = _fill_knapsack(pricer, prices, allowed[leader], leader)
            least_costs[leader] = _cheapest(pricer, prices, is_odd, leader, items, members[leader])
