"""Finds cheap batches when each of a batch's times has a rising cost: depth first, bounded by knapsacks."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, inline, ints, kernel

MOST_CAPACITY = 200  # of the knapsacks


class Pricer(NamedTuple):
    """The data and workspace of pricing.

    A batch costs its entries in `costs` and `pair_costs`, less its jobs' duals. The entries rise with the rank.
    """

    capacity: int
    sizes: Ints  # [job]
    coarse_sizes: Ints  # [job]: the knapsacks' relaxation of the sizes
    ranks: Ints2  # [job, measure]; a batch has the largest of its jobs'
    duals: Floats  # [job]
    costs: Floats2  # [measure, rank]
    pair_costs: Floats2  # [machine, rank]: by the lesser of the ranks on it and on the next
    order: Ints  # the jobs; a batch's leader is its first in this order
    profits: Floats2  # [place, room]: the most that the jobs from this place on earn in that coarse room
    taken: Ints  # [depth]: places of the current batch's jobs
    tops: Ints2  # [depth, measure]: the ranks of the batch so far
    balances: Floats2  # [depth]: its cost, and its duals
    best: Ints2  # [leader's place]: the number of jobs in the batch found, then these
    least: Floats  # [leader's place]: no batch of that leader costs less


def new_pricer(capacity: int, sizes: Ints, coarse: tuple[Ints, int], ranks: Ints2) -> Pricer:
    """A pricer whose duals, costs and order are yet to be filled in."""
    count, measures = ranks.shape
    return Pricer(
        capacity=capacity,
        sizes=sizes,
        coarse_sizes=coarse[0],
        ranks=ranks,
        duals=np.zeros(count),
        costs=np.zeros((0, 0)),
        pair_costs=np.zeros((0, 0)),
        order=ints(count),
        profits=np.zeros((count + 1, coarse[1] + 1)),
        taken=ints(count),
        tops=ints(count + 1, measures),
        balances=np.zeros((count + 1, 2)),
        best=ints(count, count + 1),
        least=np.zeros(count),
    )


@inline
def _cost_with(pricer: Pricer, depth: int, job: int) -> float:
    """The batch's cost with this job added. Fills the next row of `tops`. O(measures)."""
    cost, before, after, own = 0.0, pricer.tops[uint(depth)], pricer.tops[uint(depth + 1)], pricer.ranks[uint(job)]
    for measure in range(len(pricer.costs)):
        after[uint(measure)] = max(before[uint(measure)], own[uint(measure)])
        cost += pricer.costs[uint(measure), uint(after[uint(measure)])]
    for machine in range(len(pricer.pair_costs)):
        cost += pricer.pair_costs[uint(machine), uint(min(after[uint(machine)], after[uint(machine + 1)]))]
    return cost


@inline
def _keep(pricer: Pricer, leader: int, depth: int) -> None:
    pricer.best[leader, 0] = depth
    for member in range(depth):
        pricer.best[leader, member + 1] = pricer.order[pricer.taken[member]]


@inline
def _may_join(pricer: Pricer, job: int, room: int, depth: int) -> bool:
    """Whether a job fits and is worth taking. Only a leader is worth taking without a positive dual."""
    return bool(pricer.sizes[uint(job)] <= room and (depth == 0 or pricer.duals[uint(job)] > 0))


@inline
def _lead(pricer: Pricer, leader: int, limit: float, steps: int) -> float:
    """Find the leader's cheapest batch, if that is below the limit. Returns the lesser of its cost and the limit.

    After `steps` steps it settles for the best so far, and for the knapsack's bound in `least`.
    """
    room, coarse_room = pricer.capacity, pricer.profits.shape[1] - 1
    depth, place, count = 0, leader, len(pricer.order)
    pricer.best[leader, 0], lowest = 0, limit
    while steps > 0 and (depth > 0 or place == leader):
        steps -= 1
        cost, earned = pricer.balances[uint(depth), 0], pricer.balances[uint(depth), 1]
        if depth > 0 and (place == count or cost - earned - pricer.profits[uint(place), uint(coarse_room)] >= limit):
            depth -= 1  # put the last job back, and go on without it
            place = pricer.taken[uint(depth)]
            job = pricer.order[uint(place)]
            room, coarse_room = room + pricer.sizes[uint(job)], coarse_room + pricer.coarse_sizes[uint(job)]
        elif _may_join(pricer, pricer.order[uint(place)], room, depth):
            job = pricer.order[uint(place)]
            cost, earned = _cost_with(pricer, depth, job), earned + pricer.duals[uint(job)]
            hope = cost - earned - pricer.profits[uint(place + 1), uint(coarse_room - pricer.coarse_sizes[uint(job)])]
            if hope < limit:
                lowest = min(lowest, hope)
                pricer.taken[uint(depth)] = place
                depth += 1
                pricer.balances[uint(depth), 0], pricer.balances[uint(depth), 1] = cost, earned
                room, coarse_room = room - pricer.sizes[uint(job)], coarse_room - pricer.coarse_sizes[uint(job)]
                if cost - earned < limit:
                    limit = cost - earned
                    _keep(pricer, leader, depth)
        place += 1
    pricer.least[leader] = limit if depth == 0 else lowest
    return limit


@kernel
def price(pricer: Pricer, limit: float, is_one: bool, steps: int) -> None:
    """Fill `best` and `least` for the batches below the limit. If one batch is wanted, each must beat those before."""
    for place in range(len(pricer.order) - 1, -1, -1):
        job, before, after = pricer.order[place], pricer.profits[place + 1], pricer.profits[place]
        size, dual = pricer.coarse_sizes[job], pricer.duals[job]
        for room in range(len(after)):
            after[room] = before[room] if room < size else max(before[room], before[room - size] + dual)
    for leader in range(len(pricer.order)):
        reached = _lead(pricer, leader, limit, steps)
        limit = reached if is_one else limit
