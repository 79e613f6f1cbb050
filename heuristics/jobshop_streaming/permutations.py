"""Permutations with repetition: Buscher and Shen's section 2, and the move of section 3.

A symbol is a sublot, and its k-th appearance is its k-th step. A lot's sublots may overtake each other.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, as_ints, ints, kernel
from lotbench.shops.jobshop_streaming.evaluator import Timing, arrival, clear_machines, dispatch, new_timing
from lotbench.shops.jobshop_streaming.operations import Operations


class Decoder(NamedTuple):
    timing: Timing
    first_operation: Ints  # [sublot]
    appearances: Ints  # [sublot]
    order: Ints  # [place]: the operation that the symbol there stands for


def new_decoder(operations: Operations) -> Decoder:
    """A decoder for equal sizes."""
    sublots = len(operations.equal_parts)
    return Decoder(
        timing=new_timing(operations, operations.equal_parts),
        first_operation=as_ints(np.searchsorted(operations.sublots, np.arange(sublots))),
        appearances=ints(sublots),
        order=ints(len(operations)),
    )


@kernel
def decode(decoder: Decoder, symbols: Ints) -> int:
    """Fill the decoder's order and its timing's starts, and return the makespan. O(operations)."""
    timing, appearances = decoder.timing, decoder.appearances
    for sublot in range(len(appearances)):
        appearances[sublot] = 0
    clear_machines(timing)
    makespan = 0
    for place in range(len(symbols)):
        sublot = symbols[place]
        operation = decoder.order[place] = decoder.first_operation[sublot] + appearances[sublot]
        appearances[sublot] += 1
        ready = arrival(timing, operation)
        if timing.durations[operation] > 0:
            makespan = max(makespan, dispatch(timing, operation, ready))
        else:  # an empty sublot needs no machine
            timing.starts[operation] = ready
    return makespan


@kernel
def try_swaps(decoder: Decoder, symbols: Ints, swaps: Ints2, makespans: Ints) -> None:
    """Fill `makespans` with the makespan after each swap of two places.

    The symbols end as they were. O(operations) a swap.
    """
    for index in range(len(swaps)):
        one, other = swaps[index, 0], swaps[index, 1]
        symbols[one], symbols[other] = symbols[other], symbols[one]
        makespans[index] = decode(decoder, symbols)
        symbols[one], symbols[other] = symbols[other], symbols[one]


def nearest_on_machine(decoder: Decoder) -> Ints2:
    """All moves of the permutation last decoded: the places of two successive operations of a machine."""
    machines = decoder.timing.machines[decoder.order]
    places = np.argsort(machines, kind="stable")
    return np.c_[places[:-1], places[1:]][np.diff(machines[places]) == 0]
