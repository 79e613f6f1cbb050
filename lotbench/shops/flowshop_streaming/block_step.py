"""The step of `blocks`, for the searches that build a basic shop's sequence from both ends.

All that a partial sequence passes on is the machines' free times. Those of a front part are its heads; those of a back
part, timed in the reversed shop, are its tails.
"""

from typing import Annotated

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import Ints3, inline, on_ints
from lotbench.compiling.lanes import Times
from lotbench.shops.flowshop_streaming.line_arrays import LAG, LOAD, TAIL

Steps = Annotated[NDArray[np.int64], types.int64[:, :, :, :, ::1]]  # `Blocks.steps`, as a kernel takes it


@inline
def block_start(lag: int, start_upstream: int, free: int) -> int:
    """A block's earliest start on a machine, given its start on the one before. O(1)."""
    return max(start_upstream + lag, free)


@inline
def advance_times(steps: Ints3, free: Times, done: Times) -> None:
    """Set `done` to the machines' free times after one more lot. It may be `free` itself. O(m) a block."""
    start = end = 0
    for machine in range(steps.shape[1]):
        start = block_start(steps[0, machine, LAG], start, free[machine])
        end = max(start + steps[0, machine, LOAD], end + steps[0, machine, TAIL])
        done[machine] = end
    for block in range(1, len(steps)):
        start = end = 0
        for machine in range(steps.shape[1]):
            start = block_start(steps[block, machine, LAG], start, done[machine])
            end = max(start + steps[block, machine, LOAD], end + steps[block, machine, TAIL])
            done[machine] = end


@inline
def joined_times(heads: Times, tails: Times) -> int:
    """The makespan of a front part and a back part: the critical path crosses over on some machine. O(m)."""
    makespan = 0
    for machine in range(len(heads)):
        makespan = max(makespan, heads[machine] + tails[len(heads) - 1 - machine])
    return makespan


advance, joined = on_ints(advance_times), on_ints(joined_times)
