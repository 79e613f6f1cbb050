"""A lot as one or two blocks of like sublots, so that timing it costs O(m) whatever their number.

A block moves the machines' free times on by

    start[j] = max(free[j], start[j-1] + lag[j])
    end[j]   = max(start[j] + load[j], end[j-1] + tail[j])

With idling, lag is one sublot on the machine before and tail is one sublot on this one. Without idling a lot
is a single block, whose lag is the least that keeps every sublot behind its own arrival.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.caching import per_instance
from lotbench.exact import Exact, Grid, exact, in_common_unit
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot

LAG, LOAD, TAIL = 0, 1, 2
FRONT, BACK = 0, 1

Array = NDArray[np.int64]


@dataclass(frozen=True)
class Blocks:
    """`steps[side, lot, block, machine]` holds lag, load and tail. The back side is the shop in reverse."""

    steps: Array
    loads: Array
    grid: Grid
    mingles: bool = False  # each row is then a set of like sublots, which others may come between

    def spans(self, first: int, side: int = FRONT) -> Array:
        """[lot, j]: the least time from a lot's start on machine `first` to its end on machine j >= first."""
        steps = self.steps[side][:, :, first:]
        if self.mingles and self.loads.shape[1] > 1:  # only the two machines keep all its sublots in line
            passing = self.lead_times(side) - self.lead_times(side)[:, [first]] + self.sublot_times(side)
            rests = (self.loads if side == FRONT else self.loads[:, ::-1]) - self.sublot_times(side)
            return passing + np.maximum(rests, rests[:, [first]])
        ends = np.zeros_like(self.loads)
        for block in steps.transpose(1, 0, 2, 3):
            lags = np.cumsum(block[..., LAG], axis=1) - block[:, :1, LAG]
            tails = np.cumsum(block[..., TAIL], axis=1)
            starts = lags + np.maximum.accumulate(ends[:, first:] - lags, axis=1)
            ends[:, first:] = tails + np.maximum.accumulate(starts + block[..., LOAD] - tails, axis=1)
        return ends

    def sublot_times(self, side: int) -> Array:
        """[lot, j]: one sublot's time on machine j, with idling and at least two machines."""
        return np.c_[self.steps[side, :, 0, 1:2, LAG], self.steps[side, :, 0, 1:, TAIL]]

    def lead_times(self, side: int = FRONT) -> Array:
        """[lot, j]: the earliest start of a lot's first sublot on machine j."""
        return np.cumsum(self.steps[side, :, 0, :, LAG], axis=1)


@per_instance
def blocks_of(instance: FlowShop) -> Blocks:
    """Exact for fixed sizes. Free sizes get sublots of one item, which no sizing can beat."""
    splits = [
        _finest(instance, lot) if instance.sizes_are_free(lot) else instance.equal_blocks(lot) for lot in instance.lots
    ]
    lots = list(instance.lots)
    if instance.mingles():
        lots, splits = (
            [lot for lot, split in zip(lots, splits, strict=True) for _ in split],
            [[block] for split in splits for block in split],
        )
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
    back = np.zeros_like(front)
    back[..., LOAD] = front[..., ::-1, LOAD]
    back[..., 1:, LAG] = front[..., :0:-1, TAIL]
    back[..., 1:, TAIL] = front[..., :0:-1, LAG]
    uneven = counts[:, -1] > 0
    back[uneven] = back[uneven, ::-1]
    return Blocks(np.stack([front, back]), front[..., LOAD].sum(axis=1), grid, instance.mingles())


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
    steps = np.zeros((*times.shape, 3), dtype=np.int64)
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
    steps = np.zeros((len(times), 1, times.shape[2], 3), dtype=times.dtype)
    steps[:, 0, 1:, LAG] = np.maximum(first, last).max(axis=1)
    steps[:, 0, :, LOAD] = done[:, -1]
    steps[:, 0, 1:, TAIL] = steps[:, 0, 1:, LAG] + np.diff(done[:, -1], axis=1)
    return steps
