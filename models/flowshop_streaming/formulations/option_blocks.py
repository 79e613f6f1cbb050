"""A lot with fixed sizes as blocks of identical sublots, for the models that time blocks in a shop with options.

A block starts when the processing of its first sublot does, and ends when its last sublot leaves:

    start[j] >= the end of the block before on j + setup[j]
    start[j] >= start[j-1] + one[j-1] + lag[j]
    end[j]   >= start[j] + load[j]
    end[j]   >= end[j-1] + lag[j] + one[j]

A lot's first block also needs the lot's setup: in the first line, and if it is attached in the second. Without buffers
a block is a single sublot, which starts exactly `lag` after it has left the machine before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from lotbench.exact import Exact, exact
from lotbench.features import COMPLETION_OBJECTIVES, FIXED_SIZES, LINE_OPTIONS, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot
from lotbench.problems.given_times import Key

SCOPE = handles(COMPLETION_OBJECTIVES, FIXED_SIZES | LINE_OPTIONS)


@dataclass(frozen=True)
class Block:
    """Each field has a time per machine."""

    setup: list[Exact]  # of each sublot
    one: list[Exact]  # the processing of one sublot
    load: list[Exact]  # of all, with the setups between them
    lag: list[Exact]  # from leaving the machine before, or from the release, to the earliest start of processing


def block_count(instance: FlowShop, lot: Lot) -> int:
    counts = [count for count, _ in instance.equal_blocks(lot)]
    return len(counts) if instance.buffers == "unlimited" else sum(counts)


@SCOPE
def blocks_of_lot(instance: FlowShop, lot: Lot) -> list[Block]:
    none = [0] * instance.machine_count
    setups, transfers = list(map(exact, lot.sublot_setups or none)), [0, *map(exact, instance.transfers or none[1:])]
    lag = [transfer + setup * instance.attached for transfer, setup in zip(transfers, setups, strict=True)]
    blocks = []
    for count, size in _split(instance, lot):
        one = [size * exact(time) for time in lot.times]
        load = [count * time + (count - 1) * setup for time, setup in zip(one, setups, strict=True)]
        blocks.append(Block(setups, one, load, lag))
    return blocks


def lot_setups(instance: FlowShop, before: int, lot: int) -> list[Exact]:
    """On each machine, with the changeover. Lots are counted from 0, and the first is its own lot before."""
    none = [0] * instance.machine_count
    changeovers = [matrix[before][lot] for matrix in instance.changeovers or ()] or none
    return [exact(own) + exact(more) for own, more in zip(instance.lots[lot].setups or none, changeovers, strict=True)]


def starts_of_blocks(instance: FlowShop, start_of: Callable[[int, int, int], float]) -> dict[Key, float]:
    """By the operation that each begins with. `start_of` takes a lot, a block and a machine, all from 0."""
    return {
        (lot.name, first, j): start_of(at, block, j)
        for at, lot in enumerate(instance.lots)
        for block, first in enumerate(accumulate((count for count, _ in _split(instance, lot)[:-1]), initial=0))
        for j in range(instance.machine_count)
    }


def _split(instance: FlowShop, lot: Lot) -> list[tuple[int, Exact]]:
    like = instance.equal_blocks(lot)
    return like if instance.buffers == "unlimited" else [(1, size) for count, size in like for _ in range(count)]
