"""The blocks of a basic shop, seen from both ends.

The basic shop is reversible: with machines, lots and sublots all in reverse, a sequence has the same makespan. So there
are blocks for two sides, and what follows a point of a sequence is timed from the back. A block's step is that of
`line_arrays` without setups:

    start[j] = max(free[j], start[j-1] + lag[j])
    end[j]   = max(start[j] + load[j], end[j-1] + tail[j])

It only adds and takes maxima, so a bound on the rounded-down steps needs no slack.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.catalogue.flowshop_streaming import BASIC_SHOP
from lotbench.exact import Grid
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.line_arrays import FIRST, LAG, LOAD, TAIL, line_arrays
from lotbench.shops.parts import Array

SIDES = FRONT, BACK = range(2)


@dataclass(frozen=True)
class Blocks:
    """An instance's processing times in ticks. The back side numbers the machines from the last."""

    steps: Array  # [side, lot, block, machine, term]
    loads: Array  # [lot, machine]: the processing time of the whole lot
    grid: Grid
    mingles: bool = False  # each "lot" is then a set of identical sublots, which others may come between

    def spans(self, first: int, side: int = FRONT) -> Array:
        """The least time from a lot's start on machine `first` to its end on machine j >= first, as [lot, j].

        This is the recurrence above in closed form, for each lot alone. It spares the quick bounds a compiler.
        """
        if self.mingles and self.loads.shape[1] > 1:
            return self._intermingled_spans(first, side)
        steps = self.steps[side][:, :, first:]
        ends = np.zeros_like(self.loads)
        for block in steps.transpose(1, 0, 2, 3):
            lags = np.cumsum(block[..., LAG], axis=1) - block[:, :1, LAG]
            tails = np.cumsum(block[..., TAIL], axis=1)
            starts = lags + np.maximum.accumulate(ends[:, first:] - lags, axis=1)
            ends[:, first:] = tails + np.maximum.accumulate(starts + block[..., LOAD] - tails, axis=1)
        return ends

    def lead_times(self, side: int = FRONT) -> Array:
        """The earliest start of a lot's first sublot on machine j, as [lot, j]."""
        return np.cumsum(self.steps[side, :, 0, :, LAG], axis=1)

    def _intermingled_spans(self, first: int, side: int) -> Array:
        """The spans with intermingling: one sublot passes all machines, and the others count only on an outer one."""
        lead_times, steps = self.lead_times(side), self.steps[side, :, 0]
        sublot_times = np.c_[steps[:, 1:2, LAG], steps[:, 1:, TAIL]]
        passing = lead_times - lead_times[:, [first]] + sublot_times
        others = (self.loads if side == FRONT else self.loads[:, ::-1]) - sublot_times
        return passing + np.maximum(others, others[:, [first]])


@BASIC_SHOP
@per_instance
def blocks_of(instance: FlowShop) -> Blocks:
    """The blocks of an instance, exact for fixed sizes without intermingling, and else good for lower bounds only."""
    arrays = line_arrays(instance)
    front, has_two_blocks = arrays.steps[..., :FIRST], arrays.counts[:, -1] > 0
    if instance.mingles():
        front = front[arrays.counts > 0][:, None]
        has_two_blocks = np.zeros(len(front), bool)
    steps = np.ascontiguousarray(np.stack([front, _reversed(front, has_two_blocks)]))
    return Blocks(steps=steps, loads=front[..., LOAD].sum(axis=1), grid=arrays.grid, mingles=instance.mingles())


def horizon_of_blocks(blocks: Blocks) -> int:
    """A horizon in which each lot has the shop to itself. It holds for the blocks, not for an instance they relax."""
    return int(blocks.spans(0)[:, -1].sum())


def _reversed(front: Array, has_two_blocks: NDArray[np.bool_]) -> Array:
    """The steps of the reversed shop, where lags and tails change places. A block that only pads its lot stays last."""
    back = np.zeros_like(front)
    back[..., LOAD] = front[..., ::-1, LOAD]
    back[..., 1:, LAG] = front[..., :0:-1, TAIL]
    back[..., 1:, TAIL] = front[..., :0:-1, LAG]
    back[has_two_blocks] = back[has_two_blocks, ::-1]
    return back
