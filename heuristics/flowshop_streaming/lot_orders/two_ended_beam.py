"""Beam search from both ends with growing width, after Libralesso, Focke, Secardin and Jost."""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats2, Ints, Ints2, Ints3, as_ints, inline, ints, kernel, prepare
from lotbench.compiling.lanes import LANES
from lotbench.features import Feature, Objective, handles
from lotbench.models.flowshop_streaming.search.two_ended.branching import PRUNED, Brancher, expand_lots, new_brancher
from lotbench.models.flowshop_streaming.search.two_ended.nodes import free_after, width_of
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.block_step import Steps, advance, joined
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, SIDES, blocks_of
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop
from lotbench.shops.flowshop_streaming.permutation import Permutation
from lotbench.solving.incumbent import Incumbent

SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
MEMORY_BYTES = 100 * 2**20
NODE_BYTES_PER_LOT, NODE_BYTES_PER_MACHINE = 32, 64  # in both layers and the guides
CELLS_PER_PAUSE = 2_000_000  # nodes times lots times machines
IDLE_WEIGHTS = (0.03, 0.6, 0.15)  # no one weight suits all shops, so the passes take turns
TINY = 1e-9  # so that a machine that has not begun counts as fully busy


class Layer(NamedTuple):
    """Nodes that have placed equally many lots."""

    orders: Ints2  # [node]: the front part, the unplaced lots, the back part
    front_lengths: Ints  # [node]
    sides: Ints  # [node]: the end that its children extend
    ends: Ints3  # [node, side, machine]: free times
    busy: Ints3  # [node, side, machine]: the load placed


def _new_layer(width: int, lots: int, machines: int) -> Layer:
    return Layer(
        orders=ints(width, lots),
        front_lengths=ints(width),
        sides=ints(width),
        ends=ints(width, len(SIDES), machines),
        busy=ints(width, len(SIDES), machines),
    )


def preload(instance: FlowShop) -> None:
    prepare(width_of(blocks_of(instance)), _rate_children, _make_children)


class BeamSearch:
    def __init__(self, shop: LineShop, incumbent: Incumbent[Permutation]) -> None:
        SCOPE.require(shop.instance, "BeamSearch")
        self.shop, self.incumbent = shop, incumbent
        self._steps = self._widen()

    def work(self, seconds: float) -> bool:
        """Search for `seconds`. Returns False once the widest beam that fits in memory has finished."""
        return self.incumbent.run.advance(self._steps, seconds)

    def _widen(self) -> Iterator[None]:
        node_bytes = NODE_BYTES_PER_LOT * self.shop.lot_count + NODE_BYTES_PER_MACHINE * self.shop.machine_count
        brancher, width, idle_weights = new_brancher(self.shop), 1, cycle(IDLE_WEIGHTS)
        while self.shop.lot_count > 1 and width * node_bytes <= MEMORY_BYTES:
            yield from self._descend(brancher, width, next(idle_weights))
            width += 1 + width // 2

    def _descend(self, brancher: Brancher, width: int, idle_weight: float) -> Iterator[None]:
        lots, machines = self.shop.lot_count, self.shop.machine_count
        layer, following = _new_layer(width, lots, machines), _new_layer(width, lots, machines)
        layer.orders[0] = np.arange(lots)
        count, batch, cutoff = 1, 1 + CELLS_PER_PAUSE // (lots * machines), self.incumbent.best.ticks
        for unplaced in range(lots, 1, -1):
            guides = np.full((count, unplaced), np.inf)
            for first in range(0, count, batch):
                _rate_children(brancher, layer, first, min(count, first + batch), cutoff, idle_weight, guides)
                yield
            chosen = np.flatnonzero(guides < np.inf)
            if len(chosen) > width:
                chosen = np.sort(chosen[guides.ravel()[chosen].argpartition(width)[:width]])
            if (count := len(chosen)) == 0:
                return
            _make_children(brancher, layer, as_ints(chosen), unplaced, following)
            layer, following = following, layer
        self.incumbent.offer(self.shop.evaluate(layer.orders[_best_leaf(brancher.steps, layer, count)]))


@inline
def _load(brancher: Brancher, side: int, lot: int, machine: int) -> int:
    return int(brancher.loads[side, lot // LANES, machine * LANES + lot % LANES])


@kernel
def _rate_children(
    brancher: Brancher, layer: Layer, first: int, last: int, cutoff: int, idle_weight: float, guides: Floats2
) -> None:
    """Set `guides[node, unplaced lot]` for the children below the cutoff; less is better. O(nm) a node.

    Early in the search a child is judged by its share of idle time, later more and more by its lower bound.
    """
    total, unplaced, machines = layer.orders.shape[1], guides.shape[1], layer.ends.shape[2]
    progress, children = (total - unplaced + 1) / total, brancher.children
    for node in range(first, last):
        lots = layer.orders[node, layer.front_lengths[node] : layer.front_lengths[node] + unplaced]
        ends, busy = layer.ends[node], layer.busy[node]
        side = layer.sides[node] = expand_lots(brancher, lots, ends, cutoff, False)
        if side == PRUNED:
            continue
        other_idle = 0.0
        for machine in range(machines):
            other_idle += 1 - (busy[1 - side, machine] + TINY) / (ends[1 - side, machine] + TINY)
        for index in range(unplaced):
            lot = lots[index]
            lower_bound = children.lower_bounds[side, lot]
            if lower_bound < cutoff:
                idle = other_idle
                for machine in range(machines):
                    load = busy[side, machine] + _load(brancher, side, lot, machine)
                    idle += 1 - (load + TINY) / (free_after(children, side, lot, machine) + TINY)
                guides[node, index] = lower_bound * (progress + (1 - progress) * idle_weight * idle / machines)


@kernel
def _make_children(brancher: Brancher, layer: Layer, chosen: Ints, unplaced: int, following: Layer) -> None:
    """Fill the following layer with the chosen children, given by their places in the guides. O(n + m) each."""
    for child in range(len(chosen)):
        node, index = divmod(chosen[child], unplaced)
        side, front, order = layer.sides[node], layer.front_lengths[node], following.orders[child]
        for position in range(len(order)):
            order[position] = layer.orders[node, position]
        lot, edge = order[front + index], front if side == FRONT else front + unplaced - 1
        order[front + index], order[edge] = order[edge], lot
        following.front_lengths[child] = front + (side == FRONT)
        advance(brancher.steps[side, lot], layer.ends[node, side], following.ends[child, side])
        for machine in range(layer.ends.shape[2]):
            following.ends[child, 1 - side, machine] = layer.ends[node, 1 - side, machine]
            following.busy[child, 1 - side, machine] = layer.busy[node, 1 - side, machine]
            following.busy[child, side, machine] = layer.busy[node, side, machine] + _load(brancher, side, lot, machine)


@kernel
def _best_leaf(steps: Steps, layer: Layer, count: int) -> int:
    """Place each node's one unplaced lot. Returns the first node of least makespan. O(m) a node."""
    best = least = -1
    for node in range(count):
        ends, lot = layer.ends[node], layer.orders[node, layer.front_lengths[node]]
        advance(steps[FRONT, lot], ends[FRONT], ends[FRONT])
        makespan = joined(ends[FRONT], ends[BACK])
        if best < 0 or makespan < least:
            best, least = node, makespan
    return best
