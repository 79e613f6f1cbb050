"""Depth-first search over sequences fixed at both ends, resumable after any number of nodes."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Ints, Ints2, Ints3, as_ints, inline, ints, kernel
from lotbench.models.flowshop_streaming.search.two_ended.branching import PRUNED, Brancher, expand
from lotbench.models.flowshop_streaming.search.two_ended.dominance import Memory, is_dominated, new_memory
from lotbench.shops.flowshop_streaming.block_step import Steps, advance, joined
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, SIDES
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

STATE = DEPTH, CUTOFF, FOUND, NODES = range(4)
LEVEL_COLUMNS = SIDE, WAITING, CHOSEN = range(3)
CHILD_COLUMNS = LOT, LOWER_BOUND = range(2)


class Tree(NamedTuple):
    """The path from the root to the current node, and the children that wait beside it."""

    lots: Ints  # in the order of placing; lots[depth:] are unplaced
    ends: Ints3  # [depth, side, machine]
    levels: Ints2  # [depth, column]: the end being extended, how many children wait, the lot of the one being explored
    children: Ints3  # [depth, index, column], the lowest bound last
    memory: Memory
    best: Ints  # the last sequence found; FOUND is 1 until it is collected
    state: Ints


def new_tree(shop: LineShop, threads: int) -> Tree:
    """A tree with no current node."""
    lots, state = shop.lot_count, ints(len(STATE))
    state[DEPTH] = -1
    return Tree(
        lots=as_ints(np.arange(lots)),
        ends=ints(lots + 1, len(SIDES), shop.machine_count),
        levels=ints(lots, len(LEVEL_COLUMNS)),
        children=ints(lots, lots, len(CHILD_COLUMNS)),
        memory=new_memory(shop, threads),
        best=ints(lots),
        state=state,
    )


@kernel
def place(steps: Steps, tree: Tree, depth: int, lot: int) -> None:
    """Make the child of the node at `depth` that has this lot at the level's end. O(n + m)."""
    side, position = tree.levels[depth, SIDE], depth
    while tree.lots[position] != lot:
        position += 1
    tree.lots[position], tree.lots[depth] = tree.lots[depth], lot
    tree.levels[depth, CHOSEN] = lot
    advance(steps[side, lot], tree.ends[depth, side], tree.ends[depth + 1, side])
    for machine in range(tree.ends.shape[2]):
        tree.ends[depth + 1, 1 - side, machine] = tree.ends[depth, 1 - side, machine]


@inline
def _complete(steps: Steps, tree: Tree, depth: int) -> None:
    """Place the last lot. A sequence below the cutoff is kept, and its makespan becomes the cutoff. O(n + m)."""
    tree.levels[depth, SIDE] = FRONT
    place(steps, tree, depth, tree.lots[depth])
    makespan = joined(tree.ends[depth + 1, FRONT], tree.ends[depth + 1, BACK])
    if makespan < tree.state[CUTOFF]:
        tree.state[CUTOFF], tree.state[FOUND] = makespan, 1
        front, back = 0, depth
        for level in range(depth + 1):
            if tree.levels[level, SIDE] == FRONT:
                tree.best[front] = tree.lots[level]
                front += 1
            else:
                tree.best[back] = tree.lots[level]
                back -= 1


@kernel
def open_node(brancher: Brancher, tree: Tree, depth: int, lower_bound: int) -> None:
    """List the children of the node at `depth` that may lead below the cutoff. O(nm), and O(n²) to sort them.

    They are sorted by their own lower bounds, and then inherit the node's where that is higher.
    """
    tree.state[DEPTH] = depth
    tree.state[NODES] += 1
    tree.levels[depth, WAITING] = 0
    lots, ends, cutoff = tree.lots[depth:], tree.ends[depth], tree.state[CUTOFF]
    if len(lots) == 1:
        _complete(brancher.steps, tree, depth)
        return
    side = expand(brancher, lots, ends, cutoff, True)
    if side == PRUNED or (len(tree.memory.buckets) > 0 and is_dominated(tree.memory, lots, ends)):
        return
    children, count = tree.children[depth], 0
    for lot in lots:
        own_bound = brancher.children.lower_bounds[side, lot]
        if own_bound < cutoff:
            index = count
            while index > 0 and children[index - 1, LOWER_BOUND] < own_bound:
                children[index, LOT] = children[index - 1, LOT]
                children[index, LOWER_BOUND] = children[index - 1, LOWER_BOUND]
                index -= 1
            children[index, LOT], children[index, LOWER_BOUND] = lot, own_bound
            count += 1
    for index in range(count):
        children[index, LOWER_BOUND] = max(children[index, LOWER_BOUND], lower_bound)
    tree.levels[depth, SIDE], tree.levels[depth, WAITING] = side, count


@kernel
def explore(brancher: Brancher, tree: Tree, nodes: int) -> None:
    """Visit up to this many nodes, O(nm) each. The depth ends at -1 once no child waits at any level."""
    while nodes > 0 and tree.state[DEPTH] >= 0:
        depth = tree.state[DEPTH]
        index = tree.levels[depth, WAITING] - 1
        if index < 0 or tree.children[depth, index, LOWER_BOUND] >= tree.state[CUTOFF]:
            tree.levels[depth, WAITING] = 0
            tree.state[DEPTH] -= 1
        else:
            tree.levels[depth, WAITING] = index
            place(brancher.steps, tree, depth, tree.children[depth, index, LOT])
            open_node(brancher, tree, depth + 1, tree.children[depth, index, LOWER_BOUND])
            nodes -= 1
