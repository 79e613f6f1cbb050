"""A bound from the room that no job is small enough to fill.

The batches of at least a time hold the jobs of at least that time, some shorter jobs, and waste. The shorter jobs'
share is a sum of sizes, and the waste can only grow from one time to the next shorter one.
"""

import numpy as np

from lotbench.compiling.kernel import ints
from lotbench.shops.batch_flowshop.kinds import Kinds

WASTED_BATCHES = 4  # more waste than this is not told apart


def waste_bound(kinds: Kinds) -> int:
    """The waste bound in ticks, by dynamic programming over the waste so far."""
    capacity, is_sum = kinds.capacity, np.zeros(kinds.capacity, dtype=bool)
    is_sum[0] = True
    for size in np.unique(kinds.sizes[kinds.sizes > 0]):
        for first in range(size, capacity, size):
            is_sum[first : first + size] |= is_sum[first - size : min(first, capacity - size)]
    wastes, spent = np.arange(WASTED_BATCHES * capacity + 1), ints(WASTED_BATCHES * capacity + 1)
    loads, steps = kinds.from_level_on(kinds.levels, kinds.sizes * kinds.demands), np.diff(kinds.times, prepend=0)
    for load, step in zip(loads[::-1], steps[::-1], strict=True):
        batches = -(-(load + wastes) // capacity)
        batches[:-1] += ~is_sum[-(load + wastes[:-1]) % capacity]
        spent = np.minimum.accumulate(spent) + step * batches
    return int(spent.min())
