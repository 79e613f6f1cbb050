"""Permutations with repetition: Buscher and Shen's section 2, and the move of section 3.

A symbol is a sublot, and its k-th appearance is its k-th step. A lot's sublots may overtake each other.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.jobshop_streaming.operations import Operations
from lotbench.kernel import Ints, Ints2, as_ints, ints, kernel


class Decoder(NamedTuple):
    first_operation: Ints  # [sublot]
    before: Ints  # [operation]: the one before it in its sublot
    machines: Ints
    durations: Ints
    appearances: Ints  # [sublot]
    named: Ints  # [place]: the operation that the symbol there stands for
    free: Ints  # [machine]
    starts: Ints  # [operation]


def decoder(operations: Operations) -> Decoder:
    """For equal sizes."""
    count, sublots = len(operations), len(operations.equal_parts)
    return Decoder(
        first_operation=as_ints(np.searchsorted(operations.sublots, np.arange(sublots))),
        before=operations.route[0],
        machines=operations.machines,
        durations=operations.durations(operations.equal_parts),
        appearances=ints(sublots),
        named=ints(count),
        free=ints(operations.machines.max() + 1),
        starts=ints(count + 1),
    )


@kernel
def decode(work: Decoder, symbols: Ints) -> int:
    """Fill `work.named` and `work.starts`, and return the makespan. O(operations)."""
    for sublot in range(len(work.appearances)):
        work.appearances[sublot] = 0
    for machine in range(len(work.free)):
        work.free[machine] = 0
    longest = 0
    for place in range(len(symbols)):
        sublot = symbols[place]
        each = work.named[place] = work.first_operation[sublot] + work.appearances[sublot]
        work.appearances[sublot] += 1
        start = work.starts[work.before[each]] + work.durations[work.before[each]]
        if work.durations[each] > 0:  # an empty sublot needs no machine
            start = max(start, work.free[work.machines[each]])
            work.free[work.machines[each]] = start + work.durations[each]
            longest = max(longest, start + work.durations[each])
        work.starts[each] = start
    return longest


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
    machines = work.machines[work.named]
    places = np.argsort(machines, kind="stable")
    return np.c_[places[:-1], places[1:]][np.diff(machines[places]) == 0]
