"""Moves a lot and anneals its sizes in the new place, between heads and tails. Below, s is a lot's sublots."""

import math
from typing import NamedTuple

from lotbench.compiling.kernel import Floats2, Ints, inline, ints, kernel
from lotbench.compiling.random_numbers import below, uniform
from lotbench.heuristics.flowshop_streaming.insertion import (
    PLACED,
    PartialSequence,
    insert,
    refresh,
    remove,
    try_everywhere,
)
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT
from lotbench.shops.flowshop_streaming.sublot_evaluator import advance_lot, write_blocks
from lotbench.shops.flowshop_streaming.sublots import Sublots

SLACK_WEIGHT = 0.25  # of the machines' mean path beside the critical path: it rewards room for the neighbours
AMOUNT_SPREAD = 5  # a transfer takes from e^-5 to all of the two sublots' mean size, uniformly in the logarithm
ONE_SWAP_IN = 8  # transfers
BEST_POSITION = -1


class Sizing(NamedTuple):
    """One thread's sizes, with what it needs to time and change them."""

    idling: bool
    firsts: Ints  # as in `Sublots`
    rates: Floats2
    parts: Ints  # [sublot]
    best_parts: Ints  # room for those of one lot
    free: Ints  # room for one set of free times
    random: Ints


def new_sizing(sublots: Sublots, parts: Ints, random: Ints) -> Sizing:
    return Sizing(
        idling=sublots.instance.idling,
        firsts=sublots.firsts,
        rates=sublots.rates,
        parts=parts.copy(),
        best_parts=ints(sublots.counts().max()),
        free=ints(sublots.instance.machine_count),
        random=random,
    )


@kernel
def write_steps(sequence: PartialSequence, sizing: Sizing, lot: int) -> None:
    """Update a lot's blocks to its sizes. Heads and tails that include the lot are then stale. O(sm)."""
    parts = sizing.parts[sizing.firsts[lot] : sizing.firsts[lot + 1]]
    write_blocks(sequence.front_steps[lot], parts, sizing.rates[lot], sizing.idling, FRONT)
    write_blocks(sequence.back_steps[lot], parts, sizing.rates[lot], sizing.idling, BACK)


@inline
def transfer(parts: Ints, random: Ints) -> tuple[int, int, int]:
    """Move some of a lot's parts between two sublots, half the time neighbours. Returns both, and how many. O(1)."""
    source = below(random, len(parts))
    if below(random, 2):
        distance = 1 + below(random, len(parts) - 1)
    elif below(random, 2):
        distance = 1
    else:
        distance = len(parts) - 1
    target = (source + distance) % len(parts)
    mean_size = (parts[source] + parts[target]) * 0.5
    amount = min(parts[source], 1 + int(mean_size * math.exp(-AMOUNT_SPREAD * uniform(random))))
    if below(random, ONE_SWAP_IN) == 0:
        amount = parts[source] - parts[target]
    parts[source] -= amount
    parts[target] += amount
    return source, target, amount


@inline
def _cost_and_makespan(sizing: Sizing, lot: int, heads: Ints, tails: Ints) -> tuple[float, int]:
    """The annealing's cost and the makespan, with the lot between these heads and tails. O(sm)."""
    free, critical_path, all_paths = sizing.free, 0, 0
    for machine in range(len(free)):
        free[machine] = heads[machine]
    advance_lot(sizing.parts[sizing.firsts[lot] : sizing.firsts[lot + 1]], sizing.rates[lot], sizing.idling, free)
    for machine in range(len(free)):
        path = free[machine] + tails[len(free) - 1 - machine]
        critical_path, all_paths = max(critical_path, path), all_paths + path
    return critical_path + SLACK_WEIGHT * all_paths / len(free), critical_path


@kernel
def relocate(sequence: PartialSequence, sizing: Sizing, position: int, target: int, moves: int, heat: float) -> int:
    """Move the lot at a position to the target, which may be BEST_POSITION, and anneal its sizes there.

    There are `moves` transfers per sublot, O(sm) each, while the temperature falls from `heat`. The lot keeps the best
    sizes seen, and its blocks agree with them. Returns the makespan.
    """
    lot = remove(sequence, position)
    target = try_everywhere(sequence, lot) if target == BEST_POSITION else target
    refresh(sequence)
    heads, tails = sequence.heads[target], sequence.tails[sequence.counts[PLACED] - target]
    parts = sizing.parts[sizing.firsts[lot] : sizing.firsts[lot + 1]]
    cost, makespan = _cost_and_makespan(sizing, lot, heads, tails)
    least_cost = cost
    for sublot in range(len(parts)):
        sizing.best_parts[sublot] = parts[sublot]
    for move in range(moves * (len(parts) - 1)):
        giver, taker, amount = transfer(parts, sizing.random)
        trial_cost, trial_makespan = _cost_and_makespan(sizing, lot, heads, tails)
        temperature = heat * (1 - move / (moves * len(parts)))
        if trial_cost <= cost - temperature * math.log(1 - uniform(sizing.random)):
            cost = trial_cost
            if cost <= least_cost:
                least_cost, makespan = cost, trial_makespan
                for sublot in range(len(parts)):
                    sizing.best_parts[sublot] = parts[sublot]
        else:
            parts[giver] += amount
            parts[taker] -= amount
    for sublot in range(len(parts)):
        parts[sublot] = sizing.best_parts[sublot]
    write_steps(sequence, sizing, lot)
    insert(sequence, target, lot)
    return makespan
