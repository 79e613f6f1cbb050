"""A lot as one or two blocks of identical sublots, so that timing it costs O(m) whatever their number.

A block moves the machines' free times on by

    start[j] = max(free[j], start[j-1] + lag[j])
    end[j]   = max(start[j] + load[j], end[j-1] + tail[j])

With idling, lag is one sublot on the machine before and tail is one sublot on this one. Without idling a lot
is a single block, whose lag is the least that keeps every sublot behind its own arrival.

The shop is reversible: with machines, lots and sublots all in reverse, a sequence has the same makespan. So there are
blocks for two sides, and what follows a point of a sequence is timed from the back.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Exact, Grid, exact, in_common_unit
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot
from lotbench.shops.parts import Array

TERMS = LAG, LOAD, TAIL = range(3)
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


@handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)
@per_instance
def blocks_of(instance: FlowShop) -> Blocks:
    """The blocks of an instance, exact for fixed sizes without intermingling.

    Anything else is relaxed, and good for lower bounds only.

    Free sizes get sublots of one item, or of no size if divisible: splitting a sublot never delays anything.
    """
    lots = list(instance.lots)
    splits = [_finest(instance, lot) if instance.sizes_are_free(lot) else instance.equal_blocks(lot) for lot in lots]
    if instance.mingles():
        lots = [lot for lot, split in zip(lots, splits, strict=True) for _ in split]
        splits = [[block] for split in splits for block in split]
    unit, counts, times = _in_units(lots, splits)
    grid = Grid.fitting(unit, int((counts[:, :, None] * times).sum()) * unit)
    if grid.lossless:
        counts, times = counts.astype(np.int64), times.astype(np.int64)
    fluid = np.array([instance.divisible and instance.sizes_are_free(lot) for lot in lots])
    ratio = Fraction(unit, grid.unit)

    def on_grid(units: NDArray[Any]) -> Array:
        return (units * ratio.numerator // ratio.denominator).astype(np.int64)

    # Without idling a shorter time can make a lag longer, so the lags are rounded, not the times.
    front = _with_idling(counts, on_grid(times)) if instance.idling else on_grid(_without_idling(counts, times))
    front[fluid, ..., LAG] = front[fluid, ..., TAIL] = 0
    steps = np.stack([front, _reversed(front, has_two_blocks=counts[:, -1] > 0)])
    return Blocks(steps=steps, loads=front[..., LOAD].sum(axis=1), grid=grid, mingles=instance.mingles())


def _reversed(front: Array, has_two_blocks: NDArray[np.bool_]) -> Array:
    """The steps of the reversed shop, where lags and tails change places. A block that only pads its lot stays last."""
    back = np.zeros_like(front)
    back[..., LOAD] = front[..., ::-1, LOAD]
    back[..., 1:, LAG] = front[..., :0:-1, TAIL]
    back[..., 1:, TAIL] = front[..., :0:-1, LAG]
    back[has_two_blocks] = back[has_two_blocks, ::-1]
    return back


def _finest(instance: FlowShop, lot: Lot) -> list[tuple[int, Exact]]:
    return [(1, exact(lot.size))] if instance.divisible else [(int(lot.size), 1)]


def _in_units(lots: list[Lot], splits: list[list[tuple[int, Exact]]]) -> tuple[Fraction, NDArray[Any], NDArray[Any]]:
    """A unit, the sublots of each [lot, block], and the units of one sublot on each [lot, block, machine]."""
    depth = max(map(len, splits))
    padded = [split + [(0, 0)] * (depth - len(split)) for split in splits]
    size_unit, parts = in_common_unit(size for split in padded for _, size in split)
    time_unit, ticks = in_common_unit(time for lot in lots for time in lot.times)
    counts = np.array([[count for count, _ in split] for split in padded], dtype=object)
    sizes = np.array([[parts[size] for _, size in split] for split in padded], dtype=object)
    per_item = np.array([[ticks[time] for time in lot.times] for lot in lots], dtype=object)
    return size_unit * time_unit, counts, sizes[:, :, None] * per_item[:, None, :]


def _with_idling(counts: Array, times: Array) -> Array:
    steps = np.zeros((*times.shape, len(TERMS)), dtype=np.int64)
    steps[..., 1:, LAG] = times[..., :-1]
    steps[..., LOAD] = counts[:, :, None] * times
    steps[..., 1:, TAIL] = times[..., 1:]
    return steps


def _without_idling(counts: Array, times: Array) -> Array:
    loads = counts[:, :, None] * times
    done = np.cumsum(loads, axis=1)
    before = done - loads
    # Within a block the lag is linear in the sublot, so its first or its last one decides.
    first = before[..., :-1] + times[..., :-1] - before[..., 1:]
    last = done[..., :-1] - done[..., 1:] + times[..., 1:]
    steps = np.zeros((len(times), 1, times.shape[2], len(TERMS)), dtype=times.dtype)
    steps[:, 0, 1:, LAG] = np.maximum(first, last).max(axis=1)
    steps[:, 0, :, LOAD] = done[:, -1]
    steps[:, 0, 1:, TAIL] = steps[:, 0, 1:, LAG] + np.diff(done[:, -1], axis=1)
    return steps
