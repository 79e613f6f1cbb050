"""Beam search from both ends with growing width, after Libralesso, Focke, Secardin and Jost."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from lotbench.bounds.flowshop_streaming.blocks import FRONT
from lotbench.kernel import Floats2, Ints, Ints2, Ints3, as_ints, ints, kernel
from lotbench.models.flowshop_streaming.branching import Brancher, brancher, expand
from lotbench.models.flowshop_streaming.timing import Sequences, advance, joined

MEMORY_BYTES = 100 * 2**20
IDLE_WEIGHTS = (0.03, 0.6, 0.15)  # no one weight suits all shops, so the passes take turns


class Layer(NamedTuple):
    """Nodes that have placed equally many lots."""

    orders: Ints2  # [node]: the front part, the unplaced lots, the back part
    fronts: Ints  # [node]: the length of its front part
    sides: Ints  # [node]: the end that its children extend
    ends: Ints3  # [node, side, machine]
    busy: Ints3  # [node, side, machine]: the load placed


class Beam:
    def __init__(self, sequences: Sequences) -> None:
        self.sequences = sequences
        self._steps = self._widen()

    def search(self, seconds: float) -> bool:
        """Go on for a while. False once the widest beam that fits in memory is through."""
        run = self.sequences.run
        deadline = run.elapsed() + seconds
        return any(run.over() or run.elapsed() >= deadline for _ in self._steps)

    def _widen(self) -> Iterator[None]:
        lots, machines = self.sequences.blocks.loads.shape
        work, width, weights = brancher(self.sequences.blocks), 1, cycle(IDLE_WEIGHTS)
        while lots > 1 and width * (32 * lots + 64 * machines) <= MEMORY_BYTES:
            yield from self._descend(work, width, next(weights))
            width += 1 + width // 2

    def _descend(self, work: Brancher, width: int, weight: float) -> Iterator[None]:
        lots, machines = self.sequences.blocks.loads.shape
        layer, following = (
            Layer(ints(width, lots), ints(width), ints(width), ints(width, 2, machines), ints(width, 2, machines))
            for _ in range(2)
        )
        layer.orders[0] = np.arange(lots)
        count, batch, cutoff = 1, 1 + 2_000_000 // (lots * machines), self.sequences.incumbent()[0]
        for unplaced in range(lots, 1, -1):
            guides = np.full((count, unplaced), np.inf)
            for first in range(0, count, batch):
                _rate_children(work, layer, first, min(count, first + batch), cutoff, weight, guides)
                yield
            chosen = np.flatnonzero(guides < np.inf)
            if len(chosen) > width:
                chosen = np.sort(chosen[guides.ravel()[chosen].argpartition(width)[:width]])
            if (count := len(chosen)) == 0:
                return
            _make_children(work, layer, as_ints(chosen), unplaced, following)
            layer, following = following, layer
        self.sequences.offer(layer.orders[_best_leaf(work, layer, count)])


@kernel
def _rate_children(
    work: Brancher, layer: Layer, first: int, last: int, cutoff: int, weight: float, guides: Floats2
) -> None:
    """Early in the search a child is judged by its share of idle time, later more and more by its bound."""
    total, unplaced, machines = layer.orders.shape[1], guides.shape[1], layer.ends.shape[2]
    progress = (total - unplaced + 1) / total
    for node in range(first, last):
        lots = layer.orders[node, layer.fronts[node] : layer.fronts[node] + unplaced]
        ends, busy = layer.ends[node], layer.busy[node]
        side = layer.sides[node] = expand(work, lots, ends, cutoff, False)
        if side < 0:
            continue
        other_idle = 0.0
        for machine in range(machines):
            other_idle += 1 - (busy[1 - side, machine] + 1e-9) / (ends[1 - side, machine] + 1e-9)
        for index in range(unplaced):
            lot = lots[index]
            if work.bounds[side, lot] < cutoff:
                idle = other_idle
                for machine in range(machines):
                    load = busy[side, machine] + work.loads[side, lot, machine]
                    idle += 1 - (load + 1e-9) / (work.done[side, lot, machine] + 1e-9)
                guides[node, index] = work.bounds[side, lot] * (progress + (1 - progress) * weight * idle / machines)


@kernel
def _make_children(work: Brancher, layer: Layer, chosen: Ints, unplaced: int, following: Layer) -> None:
    total = layer.orders.shape[1]
    for child in range(len(chosen)):
        node, index = divmod(chosen[child], unplaced)
        side, front, order = layer.sides[node], layer.fronts[node], following.orders[child]
        for position in range(total):
            order[position] = layer.orders[node, position]
        lot, edge = order[front + index], front if side == FRONT else front + unplaced - 1
        order[front + index], order[edge] = order[edge], lot
        following.fronts[child] = front + (side == FRONT)
        advance(work.steps[side * total + lot], layer.ends[node, side], following.ends[child, side])
        for machine in range(layer.ends.shape[2]):
            following.ends[child, 1 - side, machine] = layer.ends[node, 1 - side, machine]
            following.busy[child, 1 - side, machine] = layer.busy[node, 1 - side, machine]
            following.busy[child, side, machine] = layer.busy[node, side, machine] + work.loads[side, lot, machine]


@kernel
def _best_leaf(work: Brancher, layer: Layer, count: int) -> int:
    best = shortest = -1
    for node in range(count):
        ends = layer.ends[node]
        advance(work.steps[layer.orders[node, layer.fronts[node]]], ends[0], ends[0])
        length = joined(ends[0], ends[1])
        if best < 0 or length < shortest:
            best, shortest = node, length
    return best
