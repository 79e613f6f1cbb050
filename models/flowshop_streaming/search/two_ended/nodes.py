"""A node of the search, whose sequence is fixed at both ends, and its children, which are the lanes of vectors.

Whatever is indexed by side numbers the machines from that side. A set of lots is a word of bits for each vector.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, inline
from lotbench.compiling.lanes import LANES, Times2, Times3, as_times, width_for
from lotbench.shops.flowshop_streaming.blocks import SIDES, Blocks
from lotbench.shops.flowshop_streaming.line_arrays import LAG, LOAD, TAIL
from lotbench.shops.parts import Array

LEFT = len(SIDES)  # the row of a node's times that has the load of its unplaced lots, as the front numbers the machines
NODE_ROWS = LEFT + 1


class Node(NamedTuple):
    times: Times2  # [row, machine]: the free times of each side, and then LEFT
    unplaced: Ints  # [vector]


class Children(NamedTuple):
    """The children of a node, each with one more lot at one of its ends."""

    free: Times3  # [side, vector, machine and lane]: the free times of that end
    lower_bounds: Times2  # [side, lot]
    open: Ints2  # [side, vector]: those below the cutoff


def longest_makespan(blocks: Blocks) -> int:
    """A makespan that no sequence exceeds: its critical path takes each block's load and each machine at most once."""
    steps = blocks.steps[0]
    return int(steps[..., LOAD].max(axis=2).sum() + steps[..., [LAG, TAIL]].max(axis=(0, 1, 3)).sum())


def width_of(blocks: Blocks) -> int:
    """The width of the lanes. Each value is the length of such a path, which may take one lot at both of its ends."""
    return width_for(longest_makespan(blocks) + 1 + int(blocks.steps[0, ..., LOAD].max(axis=2).sum(axis=1).max()))


def by_vector(width: int, values: Array) -> Array:
    """Arrange values by [side, lot, …, machine] as [side, vector, …, machine and lane]."""
    lanes = as_times(width, np.moveaxis(values, 1, -1))
    vectors = np.moveaxis(lanes.reshape(*lanes.shape[:-1], -1, LANES), -2, 1)
    return as_times(width, vectors.reshape(*vectors.shape[:-2], -1))


@inline
def free_after(children: Children, side: int, lot: int, machine: int) -> int:
    """A machine's free time in the child that has this lot at this side. O(1)."""
    return int(children.free[side, lot // LANES, machine * LANES + lot % LANES])
