"""Anneals stage 1 until a target makespan is met with stage 2 relaxed to `Work.span`."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.work import Work
from lotbench.kernel import Floats, Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.random_numbers import below, uniform

MOST_FOR_INSERTION = 2000
EXACT_GROUPS = 8  # behind more groups than this, only their work counts, not how it divides


class Line(NamedTuple):
    """Row 0 of `orders` and `machines` is the current state, row 1 the one being tried."""

    second_machines: int
    lengths: Ints
    group_batches: Ints
    group_leads: Ints
    group_sizes: Ints
    divisors: Ints
    quotas: Ints2
    orders: Ints2  # the batches; each machine takes its own in this order
    machines: Ints2  # [batch]
    ends: Ints  # of the state last valued
    releases: Ints
    by_release: Ints
    free: Ints
    sums: Ints
    random: Ints
    excess: Floats  # of the current state


def line(work: Work, random: Ints) -> Line:
    count, groups, firsts = len(work.lengths), len(work.quotas), work.group_firsts
    given = (
        work.lengths,
        work.batch_of[firsts[:-1]],
        work.leads[firsts[:-1]],
        np.diff(firsts),
        work.divisors,
        as_ints(work.quotas),
    )
    scratch = ints(count), ints(groups), as_ints(np.arange(groups)), ints(work.machines[0]), ints(len(work.divisors))
    return Line(work.machines[1], *given, ints(2, count), ints(2, count), *scratch, random, np.zeros(1))


@kernel
def excess_of(state: Line, row: int, target: int) -> float:
    """By how much the groups' releases plus the span of the work from them on exceed the target, added up."""
    for machine in range(len(state.free)):
        state.free[machine] = 0
    for batch in state.orders[row]:
        state.free[state.machines[row, batch]] += state.lengths[batch]
        state.ends[batch] = state.free[state.machines[row, batch]]
    order, releases, machines = state.by_release, state.releases, state.second_machines
    for group in range(len(order)):
        releases[group] = state.ends[state.group_batches[group]] - state.group_leads[group]
    gap = 1 if len(order) <= MOST_FOR_INSERTION else len(order) // 3
    while gap > 0:  # Shell's method; the order of the last call is nearly right
        for place in range(gap, len(order)):
            group, hole = order[place], place
            while hole >= gap and releases[order[hole - gap]] < releases[group]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = group
        gap = 0 if gap == 1 else max(1, gap * 5 // 11)
    for index in range(len(state.sums)):
        state.sums[index] = 0
    excess = 0
    for place in range(len(order)):
        group, over = order[place], 0
        room = target - releases[group]
        for index in range(len(state.sums) if place < EXACT_GROUPS else 1):
            state.sums[index] += state.quotas[group, index]
            divisor, count = state.divisors[index], state.sums[index]
            if (count + machines - 1) * divisor > room * machines:
                over = max(over, count * divisor - machines * (room - room % divisor))
        excess += over
    waiting, starts = machines, 0
    for place in range(len(order) - 1, -1, -1):
        started = min(waiting, state.group_sizes[order[place]])
        waiting, starts = waiting - started, starts + started * releases[order[place]]
        if waiting == 0:
            break
    return (excess + max(0, starts + state.sums[0] - machines * target)) / machines


@inline
def _propose(state: Line) -> None:
    order, machines, random, count = state.orders[1], state.machines[1], state.random, len(state.lengths)
    for place in range(count):
        order[place], machines[place] = state.orders[0, place], state.machines[0, place]
    for _ in range(1 + (below(random, 4) == 0)):
        place, kind = below(random, count), below(random, 8)
        if below(random, 2):  # the two ends decide most
            place = below(random, min(count, 2 * len(state.free)))
            place = count - 1 - place if below(random, 2) else place
        other = below(random, count)
        batch, partner = order[place], order[other]
        if kind < 4:  # the two trade machines, and mostly places too
            machines[batch], machines[partner] = machines[partner], machines[batch]
            order[place], order[other] = (partner, batch) if kind < 3 else (batch, partner)
        elif kind < 7:
            step = 1 if other > place else -1
            for between in range(place, other, step):
                order[between] = order[between + step]
            order[other] = batch
            machines[batch] = machines[batch] if kind == 4 else below(random, len(state.free))
        else:  # two machines trade all their later batches
            one, two = machines[batch], machines[partner]
            for later in order[place:]:
                machines[later] = (
                    one + two - machines[later] if machines[later] == one or machines[later] == two else machines[later]
                )


@kernel
def anneal(state: Line, target: int, moves: int, hot: float, cold: float, settle: int) -> int:
    """Returns the moves made. It stops early, with `state.ends` set, at a state without excess after `settle` moves."""
    state.excess[0] = excess_of(state, 0, target)
    for move in range(moves):
        _propose(state)
        excess = excess_of(state, 1, target)
        if excess <= state.excess[0] or excess - state.excess[0] < -(hot + (cold - hot) * move / moves) * math.log(
            1 - uniform(state.random)
        ):
            state.excess[0], order = excess, state.orders[0]
            for place in range(len(order)):  # by end, which keeps each machine's order
                batch, hole = state.orders[1, place], place
                while hole > 0 and state.ends[order[hole - 1]] > state.ends[batch]:
                    order[hole] = order[hole - 1]
                    hole -= 1
                order[hole], state.machines[0, place] = batch, state.machines[1, place]
            if excess == 0 and move >= settle:
                return move + 1
    return moves
