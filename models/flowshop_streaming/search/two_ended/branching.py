"""Bounds all children of a node at once, and picks the end to extend.

Lower bounds hold for the completions whose makespan is below the cutoff.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import HUGE, Ints, Ints2, inline, ints, subroutine
from lotbench.compiling.lanes import (
    LANES,
    Times,
    Times2,
    Times3,
    Times5,
    as_times,
    bit_count,
    bits_of,
    filled,
    least,
    load,
    lowest_bit,
    mask_of,
    maximum,
    minimum,
    store,
    times,
    where,
)
from lotbench.features import Feature, Objective, handles
from lotbench.models.flowshop_streaming.search.two_ended.nodes import (
    LEFT,
    NODE_ROWS,
    Children,
    Node,
    by_vector,
    longest_makespan,
    width_of,
)
from lotbench.models.flowshop_streaming.search.two_ended.pair_bounds import Pairs, bound_by_pairs, new_pairs
from lotbench.shops.flowshop_streaming.block_step import Steps
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, SIDES
from lotbench.shops.flowshop_streaming.line_arrays import LAG, LOAD, TAIL
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

# It needs a reversible shop, and Johnson's order to be optimal for two machines.
SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
PRUNED = NEITHER = -1  # in place of a side
LEANING = 3  # a search that leans to one side takes the other only if that adds so many times fewer branches


class Brancher(NamedTuple):
    """One thread's data, and what it found at the node that it expanded last."""

    terms: Times5  # [side, vector, block, term, machine and lane]: the steps
    loads: Times3  # [side, vector, machine and lane]
    lot_loads: Times2  # [lot, machine]
    steps: Steps
    ceiling: int  # above every makespan
    lean: int  # the side that it prefers to extend, or NEITHER
    pairs: Pairs
    children: Children
    starts: Times3  # [side, vector, machine and lane]: of each child's lot
    heads: Times2  # [side, machine]: the least time that it spends on anything else, up to the end of the next lot
    node: Node  # for those who keep their nodes in another form


def new_brancher(shop: LineShop, lean: int = NEITHER) -> Brancher:
    SCOPE.require(shop.instance, "branching")
    blocks, sides, lots, machines = shop.blocks, len(SIDES), shop.lot_count, shop.machine_count
    width, vectors = width_of(blocks), -(-lots // LANES)
    return Brancher(
        terms=by_vector(width, blocks.steps.swapaxes(-1, -2)),
        loads=by_vector(width, np.array([blocks.loads, blocks.loads[:, ::-1]])),
        lot_loads=as_times(width, blocks.loads),
        steps=blocks.steps,
        ceiling=longest_makespan(blocks) + 1,
        lean=lean,
        pairs=new_pairs(blocks, width),
        children=Children(
            times(width, sides, vectors, machines * LANES), times(width, sides, lots), ints(sides, vectors)
        ),
        starts=times(width, sides, vectors, machines * LANES),
        heads=times(width, sides, machines),
        node=Node(times(width, NODE_ROWS, machines), ints(vectors)),
    )


@inline
def _load_and_tail(left: Times, tails: Times, side: int, machine: int, machines: int) -> int:
    """What a machine has to do after the fixed part at this side. O(1)."""
    opposite = uint(machines - 1 - machine)
    return left[opposite if side else uint(machine)] + tails[opposite]


@inline
def _bound_by_machines(brancher: Brancher, node: Node, side: int, cutoff: int) -> None:
    """Time the children at one end, and bound each by a machine's head, load and tail. O(nm / LANES)."""
    children, free, machines = brancher.children, node.times[side], brancher.steps.shape[3]
    for vector in range(len(node.unplaced)):
        done, starts, loads = children.free[side, vector], brancher.starts[side, vector], brancher.loads[side, vector]
        bound = filled(free, 0)
        for block in range(brancher.steps.shape[2] if node.unplaced[vector] else 0):
            terms = brancher.terms[side, vector, block]
            start = end = filled(free, 0)
            for machine in range(machines):
                at = machine * LANES
                if block == 0:
                    start = maximum(start + load(terms[LAG], at), free[machine])
                    store(starts, at, start)
                else:
                    start = maximum(start + load(terms[LAG], at), load(done, at))
                end = maximum(start + load(terms[LOAD], at), end + load(terms[TAIL], at))
                store(done, at, end)
                rest = _load_and_tail(node.times[LEFT], node.times[1 - side], side, machine, machines)
                bound = maximum(bound, end - load(loads, at) + rest)
        store(children.lower_bounds[side], vector * LANES, bound)
        children.open[side, vector] = bits_of(bound < cutoff) & node.unplaced[vector]


@inline
def _raise_end(brancher: Brancher, node: Node, side: int, cutoff: int) -> None:
    """Use that one of the open children must come next. O(nm / LANES).

    This side's heads become the least of theirs, and its free times rise to the earliest of their starts.
    """
    children, starts, loads = brancher.children, brancher.starts[side], brancher.loads[side]
    for machine in range(brancher.steps.shape[3]):
        earliest = heads = filled(starts, cutoff)
        for vector in range(len(node.unplaced)):
            at, is_open = machine * LANES, mask_of(children.open[side, vector])
            earliest = where(is_open, minimum(earliest, load(starts[vector], at)), earliest)
            head = load(children.free[side, vector], at) - load(loads[vector], at)
            heads = where(is_open, minimum(heads, head), heads)
        node.times[side, machine], brancher.heads[side, machine] = least(earliest), least(heads)


@inline
def _bound_again(brancher: Brancher, node: Node, side: int, cutoff: int) -> None:
    """Tighten the bounds of one side's children, with the other side's heads as the tails. O(nm / LANES)."""
    children, machines = brancher.children, brancher.steps.shape[3]
    for vector in range(len(node.unplaced)):
        done, loads = children.free[side, vector], brancher.loads[side, vector]
        bound = load(children.lower_bounds[side], vector * LANES)
        for machine in range(machines if children.open[side, vector] else 0):
            rest = _load_and_tail(node.times[LEFT], brancher.heads[1 - side], side, machine, machines)
            bound = maximum(bound, load(done, machine * LANES) - load(loads, machine * LANES) + rest)
        store(children.lower_bounds[side], vector * LANES, bound)
        children.open[side, vector] &= bits_of(bound < cutoff)


@inline
def _slack(children: Children, side: int, cutoff: int) -> float:
    """How far the open children of a side are below the cutoff, in all."""
    slack = 0.0
    for vector in range(children.open.shape[1]):
        lots = children.open[side, vector]
        while lots:
            slack += cutoff - children.lower_bounds[side, vector * LANES + lowest_bit(lots)]
            lots &= lots - 1
    return slack


@inline
def _open_count(children: Children, side: int) -> int:
    count = 0
    for lots in children.open[side]:
        count += bit_count(lots)
    return count


@inline
def breadth(children: Children) -> int:
    """The number of open children at the end that has fewer. O(n / LANES)."""
    return min(_open_count(children, FRONT), _open_count(children, BACK))


@inline
def _narrower_side(children: Children, lean: int, cutoff: int) -> int:
    """The end with fewer open children; at a tie, that whose children are nearer to the cutoff. O(n)."""
    fronts, backs = _open_count(children, FRONT), _open_count(children, BACK)
    if fronts == 0 or backs == 0:
        return PRUNED
    fronts, backs = (fronts - 1) * (LEANING if lean == BACK else 1), (backs - 1) * (LEANING if lean == FRONT else 1)
    if fronts == backs:
        return FRONT if _slack(children, FRONT, cutoff) <= _slack(children, BACK, cutoff) else BACK
    return FRONT if fronts < backs else BACK


@inline
def expand(brancher: Brancher, node: Node, cutoff: int, breadth_to_raise: int, breadth_for_pairs: int) -> int:
    """Fill `brancher.children` for a node of at least two unplaced lots. O(nm / LANES).

    Returns the side to extend, or PRUNED if no completion is below the cutoff. The dearer bounds are for nodes of at
    least the given breadths. The node's free times may rise, but by no more than leaves each such completion its
    makespan.
    """
    children, cutoff = brancher.children, max(0, min(cutoff, brancher.ceiling))
    _bound_by_machines(brancher, node, FRONT, cutoff)
    _bound_by_machines(brancher, node, BACK, cutoff)
    if breadth(children) >= breadth_to_raise:
        for side in range(FRONT, BACK + 1):
            _raise_end(brancher, node, side, cutoff)
        for side in range(FRONT, BACK + 1):
            _bound_again(brancher, node, side, cutoff)
    if breadth(children) >= breadth_for_pairs:
        bound_by_pairs(brancher.pairs, children, node, cutoff)
    return _narrower_side(children, brancher.lean, cutoff)


@subroutine
def expand_lots(brancher: Brancher, lots: Ints, ends: Ints2, cutoff: int, use_pairs: bool) -> int:
    """Expand a node that is given as its unplaced lots and its `ends[side, machine]`, the free times.

    These must be within the lanes' width, as those of any partial sequence are.
    """
    node, machines = brancher.node, ends.shape[1]
    for vector in range(len(node.unplaced)):
        node.unplaced[vector] = 0
    for lot in lots:
        node.unplaced[lot // LANES] |= 1 << lot % LANES
    for first in range(0, machines, LANES):
        left = filled(node.times, 0)
        for lot in lots:
            left += load(brancher.lot_loads[lot], first)
        store(node.times[LEFT], first, left)
    for machine in range(machines):
        node.times[FRONT, machine], node.times[BACK, machine] = ends[FRONT, machine], ends[BACK, machine]
    side = expand(brancher, node, cutoff, 1, 1 if use_pairs else HUGE)
    for machine in range(machines):
        ends[FRONT, machine], ends[BACK, machine] = node.times[FRONT, machine], node.times[BACK, machine]
    return side
