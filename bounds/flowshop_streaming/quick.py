"""The machine, lot and two-machine lower bounds. docs/flowshop-streaming.md says why each holds."""

from fractions import Fraction

import numpy as np

from lotbench.bounds.flowshop_streaming.johnson import least_heads_and_tails, machine_pairs
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import BACK, blocks_of
from lotbench.shops.parts import Array


def machine(instance: FlowShop) -> Fraction:
    """A machine's load, with the idle time that the first lot forces before it and another lot after it."""
    blocks = blocks_of(instance)
    if blocks.mingles:  # others can fill that idle time
        heads, tails = least_heads_and_tails(blocks)
        return blocks.grid.value((heads + blocks.loads.sum(axis=0) + tails).max())
    heads = blocks.spans(0) - blocks.loads
    tails = blocks.spans(0, BACK)[:, ::-1] - blocks.loads
    return blocks.grid.value((blocks.loads.sum(axis=0) + least_of_two_lots(heads, tails)).max())


def lot(instance: FlowShop) -> Fraction:
    """A lot's own makespan, with every other lot before it on the first machine or after it on the last."""
    blocks = blocks_of(instance)
    return blocks.grid.value((blocks.spans(0)[:, -1] + delays_by_others(blocks.loads)).max())


def two_machine(instance: FlowShop) -> Fraction:
    """The optimum of a pair of machines, with those between them as mere delays."""
    blocks = blocks_of(instance)
    bounds = (pair.lower_bound for pair in machine_pairs(blocks))
    return blocks.grid.value(max(bounds, default=blocks.loads[:, 0].sum()))


def delays_by_others(loads: Array) -> Array:
    """[lot]: the least that the other lots add to a lot's own makespan, each on the first machine or on the last."""
    shorter = np.minimum(loads[:, 0], loads[:, -1])
    return shorter.sum() - shorter


def least_of_two_lots(heads: Array, tails: Array) -> Array:
    """Per column, the least head plus tail of two different lots; for a single lot, the larger of the two."""
    if len(heads) == 1:
        return np.maximum(heads[0], tails[0])
    least_head, second_head = np.partition(heads, 1, axis=0)[:2]
    least_tail, second_tail = np.partition(tails, 1, axis=0)[:2]
    apart = np.minimum(least_head + second_tail, second_head + least_tail)
    return np.where(heads.argmin(axis=0) == tails.argmin(axis=0), apart, least_head + least_tail)
