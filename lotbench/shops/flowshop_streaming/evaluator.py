"""Times sequences of lots as blocks, in O(m) a lot. `sublot_evaluator` does the rest, and is compiled only if needed.

All that a partial sequence passes on is the machines' free times. Those of a front part are its heads; those of a back
part, timed in the reversed shop, are its tails.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import Ints, Ints3, Ints4, as_ints, inline, ints, kernel
from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import FRONT, LAG, LOAD, TAIL, blocks_of
from lotbench.shops.flowshop_streaming.permutation import Permutation

Steps = Annotated[NDArray[np.int64], types.int64[:, :, :, :, ::1]]  # `Blocks.steps`, as a kernel takes it


class BlockShop:
    """An evaluator of lot orders, for a shop whose sizes are fixed and whose lots stay whole."""

    SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)

    def __init__(self, instance: FlowShop) -> None:
        self.SCOPE.require(instance, "BlockShop")
        self.instance, self.blocks = instance, blocks_of(instance)
        self.grid = self.blocks.grid
        self.lot_count, self.machine_count = self.blocks.loads.shape

    def makespan(self, order: Sequence[int] | Ints) -> int:
        """The makespan of an order, in ticks. O(nm)."""
        return _makespan(self.blocks.steps[FRONT], as_ints(order), ints(self.machine_count))

    def evaluate(self, order: Sequence[int] | Ints) -> Permutation:
        """Evaluate a copy of an order, so that a search may go on changing its own."""
        return Permutation(order=as_ints(order), ticks=self.makespan(order))

    def as_listed(self) -> Permutation:
        return self.evaluate(range(self.lot_count))

    def encode(self, solution: Solution) -> Permutation:
        return self.evaluate(self.instance.order_of(solution))

    def solution(self, encoded: Permutation) -> Solution:
        return self.instance.equal_solution(encoded.order)

    def objective(self, encoded: Permutation) -> Exact | None:
        return self.grid.objective(encoded.ticks)


@inline
def block_start(lag: int, start_upstream: int, free: int) -> int:
    """A block's earliest start on a machine, given its start on the one before. O(1)."""
    return max(start_upstream + lag, free)


@inline
def advance(steps: Ints3, free: Ints, done: Ints) -> None:
    """Set `done` to the machines' free times after one more lot. It may be `free` itself. O(m) a block."""
    start = end = 0
    for machine in range(len(free)):
        start = block_start(steps[0, machine, LAG], start, free[machine])
        end = max(start + steps[0, machine, LOAD], end + steps[0, machine, TAIL])
        done[machine] = end
    for block in range(1, len(steps)):
        start = end = 0
        for machine in range(len(free)):
            start = block_start(steps[block, machine, LAG], start, done[machine])
            end = max(start + steps[block, machine, LOAD], end + steps[block, machine, TAIL])
            done[machine] = end


@inline
def joined(heads: Ints, tails: Ints) -> int:
    """The makespan of a front part and a back part: the critical path crosses over on some machine. O(m)."""
    makespan = 0
    for machine in range(len(heads)):
        makespan = max(makespan, heads[machine] + tails[len(heads) - 1 - machine])
    return makespan


@kernel
def _makespan(steps: Ints4, order: Ints, free: Ints) -> int:
    """Move `free` on by all these lots, and return the makespan. O(nm)."""
    for lot in order:
        advance(steps[lot], free, free)
    return int(free[-1])
