"""Permutations with repetition: Buscher and Shen's section 2, and the move of section 3.

A symbol is a sublot, and its k-th appearance is its k-th step. The paper lets a lot's sublots overtake each other;
here they keep their order, so the r-th time that a lot reaches a step, it is the turn of its r-th sublot.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import Operations
from lotbench.kernel import Ints, Ints2, as_ints, ints, kernel
from lotbench.models.jobshop_streaming.schedules import timed


class Decoder(NamedTuple):
    first_operation: Ints  # [sublot]
    lot_first: Ints  # [sublot]: the first operation of its lot
    next_sibling: Ints
    before: Ints
    machines: Ints
    durations: Ints
    appearances: Ints  # [sublot]
    turns: Ints  # [operation of a first sublot]: the sibling whose turn it is
    named: Ints  # the operations as the paper reads them
    order: Ints  # and with the sublots in order
    free: Ints
    starts: Ints


def decoder(operations: Operations) -> Decoder:
    count, sublots = len(operations), np.arange(len(operations.equal_parts))
    first = as_ints(np.searchsorted(operations.sublots, sublots))
    lot_first = first[operations.firsts[:-1]].repeat(np.diff(operations.firsts))
    given = (
        operations.siblings[1],
        operations.route[0],
        operations.machines,
        operations.durations(operations.equal_parts),
    )
    scratch = (
        ints(len(sublots)),
        ints(count),
        ints(count),
        ints(count),
        ints(operations.machines.max() + 1),
        ints(count + 1),
    )
    return Decoder(first, lot_first, *given, *scratch)


@kernel
def decode(work: Decoder, symbols: Ints) -> int:
    """Fill `work.named` and `work.order`, and return the makespan. O(operations)."""
    for sublot in range(len(work.appearances)):
        work.appearances[sublot] = 0
    for each in range(len(symbols)):
        work.turns[each] = each
    for place in range(len(symbols)):
        sublot = symbols[place]
        step = work.appearances[sublot]
        work.appearances[sublot] += 1
        work.named[place] = work.first_operation[sublot] + step
        work.order[place] = work.turns[work.lot_first[sublot] + step]
        work.turns[work.lot_first[sublot] + step] = work.next_sibling[work.order[place]]
    return timed(work.order, work.before, work.machines, work.durations, work.free, work.starts)


@kernel
def try_swaps(work: Decoder, symbols: Ints, swaps: Ints2, lengths: Ints) -> None:
    """The makespan after each swap of two places."""
    for index in range(len(swaps)):
        one, other = swaps[index, 0], swaps[index, 1]
        symbols[one], symbols[other] = symbols[other], symbols[one]
        lengths[index] = decode(work, symbols)
        symbols[one], symbols[other] = symbols[other], symbols[one]


def nearest_on_machine(work: Decoder) -> Ints2:
    """All moves of the permutation last decoded: the places of two successive operations of a machine."""
    machines = work.machines[work.order]
    places = np.argsort(machines, kind="stable")
    return np.c_[places[:-1], places[1:]][np.diff(machines[places]) == 0]
