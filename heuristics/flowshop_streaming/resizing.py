"""Kernels that move lots and sizes together. A lot is resized between heads and tails, in O(sm) a move."""

import math
from typing import NamedTuple

from lotbench.bounds.flowshop_streaming.blocks import LAG, LOAD, TAIL
from lotbench.heuristics.flowshop_streaming.insertion import Line, insert, refresh, remove, try_everywhere
from lotbench.kernel import Floats2, Ints, Ints3, inline, kernel
from lotbench.models.flowshop_streaming.plans import lag, time_all, time_lot
from lotbench.random_numbers import below, uniform

SLACK_WEIGHT = 0.25  # of the machines' mean path beside the longest: it rewards room for the neighbours


class Sizes(NamedTuple):
    idling: bool
    firsts: Ints
    rates: Floats2
    parts: Ints
    kept: Ints
    free: Ints
    random: Ints


@inline
def _write(steps: Ints3, parts: Ints, sizes: Sizes, lot: int, direction: int) -> None:
    """A block per sublot, or one for the lot if it cannot idle; direction -1 is the reversed shop."""
    rates, machines = sizes.rates[lot], steps.shape[1]
    for place in range(machines):
        machine = place if direction > 0 else machines - 1 - place
        if sizes.idling:
            for block in range(len(parts)):
                count = parts[block if direction > 0 else len(parts) - 1 - block]
                steps[block, place, LOAD] = steps[block, place, TAIL] = int(count * rates[machine])
                steps[block, place, LAG] = steps[block, place - 1, LOAD] if place else 0
        else:
            steps[0, place, LOAD] = 0
            for count in parts:
                steps[0, place, LOAD] += int(count * rates[machine])
            if place and direction > 0:
                steps[0, place, LAG] = lag(parts, rates[machine - 1], rates[machine])
            elif place:
                steps[0, place, LAG] = (
                    lag(parts, rates[machine], rates[machine + 1]) + steps[0, place - 1, LOAD] - steps[0, place, LOAD]
                )


@kernel
def write_steps(line: Line, sizes: Sizes, lot: int) -> None:
    parts = sizes.parts[sizes.firsts[lot] : sizes.firsts[lot + 1]]
    _write(line.front_steps[lot], parts, sizes, lot, 1)
    _write(line.back_steps[lot], parts, sizes, lot, -1)


@inline
def _transfer(parts: Ints, random: Ints) -> tuple[int, int, int]:
    """Move parts from one sublot to another, mostly a near one and mostly few. Returns both, and how many."""
    source = below(random, len(parts))
    target = (
        source + (1 + below(random, len(parts) - 1) if below(random, 2) else 1 if below(random, 2) else len(parts) - 1)
    ) % len(parts)
    amount = min(parts[source], 1 + int((parts[source] + parts[target]) * 0.5 * math.exp(-5 * uniform(random))))
    amount = parts[source] - parts[target] if below(random, 8) == 0 else amount
    parts[source] -= amount
    parts[target] += amount
    return source, target, amount


@inline
def _value(sizes: Sizes, lot: int, head: Ints, tail: Ints) -> tuple[float, int]:
    free, longest, total = sizes.free, 0, 0
    for machine in range(len(free)):
        free[machine] = head[machine]
    time_lot(sizes.parts[sizes.firsts[lot] : sizes.firsts[lot + 1]], sizes.rates[lot], sizes.idling, free)
    for machine in range(len(free)):
        path = free[machine] + tail[len(free) - 1 - machine]
        longest, total = max(longest, path), total + path
    return longest + SLACK_WEIGHT * total / len(free), longest


@kernel
def relocate(line: Line, sizes: Sizes, position: int, target: int, moves: int, heat: float) -> int:
    """Move the lot at a position to the target, or to its best place if that is -1, and anneal its sizes there.

    Returns the makespan.
    """
    lot = remove(line, position)
    target = try_everywhere(line, lot) if target < 0 else target
    refresh(line)
    head, tail = line.heads[target], line.tails[line.counts[0] - target]
    parts = sizes.parts[sizes.firsts[lot] : sizes.firsts[lot + 1]]
    value, length = _value(sizes, lot, head, tail)
    best = value
    for sublot in range(len(parts)):
        sizes.kept[sublot] = parts[sublot]
    for move in range(moves * (len(parts) - 1)):
        source, other, amount = _transfer(parts, sizes.random)
        trial, trial_length = _value(sizes, lot, head, tail)
        if trial <= value - heat * (1 - move / (moves * len(parts))) * math.log(1 - uniform(sizes.random)):
            value = trial
            if value <= best:
                best, length = value, trial_length
                for sublot in range(len(parts)):
                    sizes.kept[sublot] = parts[sublot]
        else:
            parts[source] += amount
            parts[other] -= amount
    for sublot in range(len(parts)):
        parts[sublot] = sizes.kept[sublot]
    write_steps(line, sizes, lot)
    insert(line, target, lot)
    return length


@inline
def _shift(order: Ints, source: int, target: int) -> None:
    mover, step = order[source], 1 if target > source else -1
    for place in range(source, target, step):
        order[place] = order[place + step]
    order[target] = mover


@kernel
def mingle(sizes: Sizes, order: Ints, is_free: Ints, taken: Ints, moves: int, heat: float, best: Ints) -> int:
    """Anneal single sublots' places and sizes. Returns the best makespan, with its order and parts in `best`."""
    length = shortest = 2**62
    for move in range(moves):
        place, other = below(sizes.random, len(order)), below(sizes.random, len(order))
        other = other if below(sizes.random, 2) else min(len(order) - 1, max(0, place + below(sizes.random, 9) - 4))
        lot, source, target, amount = order[place], 0, 0, 0
        parts = sizes.parts[sizes.firsts[lot] : sizes.firsts[lot + 1]]
        if move > 0 and is_free[lot] and below(sizes.random, 2):
            source, target, amount = _transfer(parts, sizes.random)
        other = place if move == 0 or amount else other
        _shift(order, place, other)
        for machine in range(len(sizes.free)):
            sizes.free[machine] = 0
        time_all(order, sizes.parts, sizes.firsts, sizes.rates, True, taken, sizes.free)
        if sizes.free[-1] <= length - heat * math.log(1 - uniform(sizes.random)):
            length = sizes.free[-1]
            for index in range(len(order) if length < shortest else 0):
                best[index], best[len(order) + index] = order[index], sizes.parts[index]
            shortest = min(shortest, length)
        else:
            _shift(order, other, place)
            parts[source] += amount
            parts[target] -= amount
    return shortest
