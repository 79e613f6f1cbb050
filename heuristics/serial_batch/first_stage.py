"""Simulated annealing of stage 1 until a target makespan is met with stage 2 relaxed to its span."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.spans import LOAD, Spans
from lotbench.compiling.kernel import Ints, Ints2, as_ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, uniform
from lotbench.shops.serial_batch.evaluator import clear, time_stage1

MOST_FOR_INSERTION_SORT = 2000
EXACT_GROUPS = 8  # behind more groups than this, only their load counts, not how it divides
SECOND_MOVE_ODDS = 4  # one neighbour in this many is two moves away

SWAP, SWAP_MACHINES, INSERT, INSERT_ON_ANY_MACHINE, SWAP_TAILS = range(5)
MOVES = (SWAP, SWAP, SWAP, SWAP_MACHINES, INSERT, INSERT_ON_ANY_MACHINE, INSERT_ON_ANY_MACHINE, SWAP_TAILS)  # to draw


class FirstStage(NamedTuple):
    """The state of stage 1's annealing.

    A solution is an order of the batches and a machine for each. A machine takes its own in that order.
    """

    stage2_machines: int
    processing_times: Ints  # [batch]
    group_batches: Ints
    group_leads: Ints
    group_sizes: Ints
    divisors: Ints
    quotas: Ints2  # [group, divisor]
    order: Ints  # of the current solution
    machines: Ints  # [batch]
    trial_order: Ints  # of its neighbour
    trial_machines: Ints
    ends: Ints  # [batch]: of the solution evaluated last
    releases: Ints  # [group]: likewise
    latest_first: Ints  # the groups by falling release
    free: Ints  # scratch
    quota_sums: Ints  # scratch
    random: Ints


def new_first_stage(spans: Spans, random: Ints) -> FirstStage:
    shop = spans.shop
    return FirstStage(
        stage2_machines=shop.stage2_machines,
        processing_times=shop.stage1_times,
        group_batches=shop.group_batches,
        group_leads=shop.group_leads,
        group_sizes=np.diff(shop.group_firsts),
        divisors=spans.divisors,
        quotas=as_ints(spans.quotas),
        order=ints(shop.batch_count),
        machines=ints(shop.batch_count),
        trial_order=ints(shop.batch_count),
        trial_machines=ints(shop.batch_count),
        ends=ints(shop.batch_count),
        releases=ints(shop.group_count),
        latest_first=as_ints(np.arange(shop.group_count)),
        free=ints(shop.stage1_machines),
        quota_sums=ints(len(spans.divisors)),
        random=random,
    )


@inline
def _sort_latest_first(groups: Ints, releases: Ints) -> None:
    """Sort the groups by falling release: by insertion, as the last call's order is nearly right; many by Shellsort."""
    gap = 1 if len(groups) <= MOST_FOR_INSERTION_SORT else len(groups) // 3
    while gap > 0:
        for place in range(gap, len(groups)):
            group, hole = groups[place], place
            while hole >= gap and releases[groups[hole - gap]] < releases[group]:
                groups[hole] = groups[hole - gap]
                hole -= gap
            groups[hole] = group
        gap = 0 if gap == 1 else max(1, gap * 5 // 11)  # gaps shrink by 2.2


@inline
def _excess_of_spans(state: FirstStage, target: int) -> int:
    """For each group, the work from it on that does not fit between its release and the target, added up."""
    machines, sums, excess = state.stage2_machines, state.quota_sums, 0
    clear(sums)
    for place in range(len(state.latest_first)):
        group, over = state.latest_first[place], 0
        room = target - state.releases[group]
        for index in range(len(sums) if place < EXACT_GROUPS else LOAD + 1):
            sums[index] += state.quotas[group, index]
            divisor, quota = state.divisors[index], sums[index]
            if (quota + machines - 1) * divisor > room * machines:  # else it fits, and the division is saved
                over = max(over, quota * divisor - machines * (room - room % divisor))
        excess += over
    return excess


@inline
def _least_idle_time(latest_first: Ints, releases: Ints, sizes: Ints, machines: int) -> int:
    """The least idle time of stage 2: each machine waits for a job of its own, so the earliest releases add up."""
    waiting, idle_time = machines, 0
    for place in range(len(latest_first) - 1, -1, -1):
        group = latest_first[place]
        starting = min(waiting, sizes[group])
        waiting, idle_time = waiting - starting, idle_time + starting * releases[group]
        if waiting == 0:
            break
    return idle_time


@kernel
def excess_of(state: FirstStage, order: Ints, machines: Ints, target: int) -> float:
    """The work per machine of stage 2 that lies beyond the target: 0 if any stage 2 behind this solution meets it.

    Sets the state's ends and releases. O(batches + groups) for a solution near the one evaluated last.
    """
    time_stage1(order, machines, state.processing_times, state.free, state.ends)
    for group in range(len(state.releases)):
        state.releases[group] = state.ends[state.group_batches[group]] - state.group_leads[group]
    _sort_latest_first(state.latest_first, state.releases)
    excess = _excess_of_spans(state, target)
    idle_time = _least_idle_time(state.latest_first, state.releases, state.group_sizes, state.stage2_machines)
    excess += max(0, idle_time + state.quota_sums[LOAD] - state.stage2_machines * target)
    return excess / state.stage2_machines


@inline
def _move(order: Ints, machines: Ints, machine_count: int, random: Ints) -> None:
    """Make one random move. O(batches)."""
    count = len(order)
    place, move = below(random, count), MOVES[below(random, len(MOVES))]
    if below(random, 2):  # the first and the last two batches of each machine decide most
        place = below(random, min(count, 2 * machine_count))
        place = count - 1 - place if below(random, 2) else place
    other_place = below(random, count)
    batch, partner = order[place], order[other_place]
    machine, partners_machine = machines[batch], machines[partner]
    if move == SWAP:
        order[place], order[other_place] = partner, batch
        machines[batch], machines[partner] = partners_machine, machine
    elif move == SWAP_MACHINES:
        machines[batch], machines[partner] = partners_machine, machine
    elif move == SWAP_TAILS:  # two machines trade all their later batches
        for later in order[place:]:
            own = machines[later]
            machines[later] = partners_machine if own == machine else machine if own == partners_machine else own
    else:
        step = 1 if other_place > place else -1
        for between in range(place, other_place, step):
            order[between] = order[between + step]
        order[other_place] = batch
        if move == INSERT_ON_ANY_MACHINE:
            machines[batch] = below(random, machine_count)


@inline
def _draw_neighbour(state: FirstStage) -> None:
    for index in range(len(state.order)):
        state.trial_order[index], state.trial_machines[index] = state.order[index], state.machines[index]
    for _ in range(1 + (below(state.random, SECOND_MOVE_ODDS) == 0)):
        _move(state.trial_order, state.trial_machines, len(state.free), state.random)


@inline
def _accept_neighbour(state: FirstStage) -> None:
    """Make the neighbour the current solution, with its batches sorted by end, which keeps each machine's order."""
    order = state.order
    for index in range(len(order)):
        batch, hole = state.trial_order[index], index
        while hole > 0 and state.ends[order[hole - 1]] > state.ends[batch]:
            order[hole] = order[hole - 1]
            hole -= 1
        order[hole], state.machines[index] = batch, state.trial_machines[index]


@kernel
def anneal(state: FirstStage, target: int, moves: int, hot: float, cold: float, fewest_moves: int) -> int:
    """Try `moves` neighbours by the Metropolis rule, cooling linearly. Each costs an `excess_of`.

    Returns the number tried. After `fewest_moves` it stops at a solution without excess, whose ends are in the state.
    """
    excess = excess_of(state, state.order, state.machines, target)
    for move in range(moves):
        _draw_neighbour(state)
        trial_excess = excess_of(state, state.trial_order, state.trial_machines, target)
        temperature = hot + (cold - hot) * move / moves
        if trial_excess <= excess or trial_excess - excess < -temperature * math.log(1 - uniform(state.random)):
            excess = trial_excess
            _accept_neighbour(state)
            if excess == 0 and move >= fewest_moves:
                return move + 1
    return moves
