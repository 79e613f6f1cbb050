"""Names the operation that a block of identical sublots begins with, for the models that time blocks."""

from collections.abc import Callable
from itertools import accumulate

from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.given_times import Key


def block_starts(instance: FlowShop, start_of: Callable[[int, int, int], float]) -> dict[Key, float]:
    """The start of each block's first operation on each machine.

    `start_of` takes a lot, one of its blocks in `blocks_of`, and a machine, all from 0.
    """
    starts: dict[Key, float] = {}
    for index, lot in enumerate(instance.lots):
        counts = [count for count, _ in instance.equal_blocks(lot)] if instance.idling else [lot.sublots]
        for block, first in enumerate(accumulate(counts[:-1], initial=0)):
            starts |= {(lot.name, first, j): start_of(index, block, j) for j in range(instance.machine_count)}
    return starts
