"""Depth-first search over sequences fixed at both ends, resumable after any number of nodes."""

from typing import NamedTuple

from lotbench.compiling.kernel import Ints, Ints2, Ints3, inline, inline_kernel, ints, kernel
from lotbench.compiling.lanes import LANES, Times3, load, lowest_bit, store, times
from lotbench.models.flowshop_streaming.search.two_ended.branching import PRUNED, Brancher, breadth, expand
from lotbench.models.flowshop_streaming.search.two_ended.dominance import Memory, expect, is_dominated, new_memory
from lotbench.models.flowshop_streaming.search.two_ended.nodes import LEFT, NODE_ROWS, Node, width_of
from lotbench.shops.flowshop_streaming.block_step import advance_times, joined_times
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

# Most nodes have one open child or none, and are left sooner than anything dearer would prune them.
BREADTH_FOR_PAIRS = BREADTH_TO_REMEMBER = 2
BREADTH_TO_RAISE = 3
STATE = DEPTH, CUTOFF, FOUND, NODES = range(4)
LEVEL_COLUMNS = SIDE, WAITING, CHOSEN = range(3)
CHILD_COLUMNS = LOT, LOWER_BOUND = range(2)


class Tree(NamedTuple):
    """The path from the root to the current node, and the children that wait beside it."""

    times: Times3  # [depth, row, machine]
    unplaced: Ints2  # [depth, vector]
    levels: Ints2  # [depth, column]: the end being extended, how many children wait, the lot of the one being explored
    children: Ints3  # [depth, index, column], the lowest bound last
    memory: Memory
    best: Ints  # the last sequence found; FOUND is 1 until it is collected
    state: Ints


def new_tree(shop: LineShop, threads: int) -> Tree:
    """A tree with no current node."""
    lots, state = shop.lot_count, ints(len(STATE))
    state[DEPTH], width = -1, width_of(shop.blocks)
    node_times, unplaced = times(width, lots + 1, NODE_ROWS, shop.machine_count), ints(lots + 1, -(-lots // LANES))
    node_times[0, LEFT, : shop.machine_count] = shop.blocks.loads.sum(axis=0)
    unplaced[0] = [(1 << min(LANES, lots - first)) - 1 for first in range(0, lots, LANES)]
    return Tree(
        times=node_times,
        unplaced=unplaced,
        levels=ints(lots, len(LEVEL_COLUMNS)),
        children=ints(lots, lots, len(CHILD_COLUMNS)),
        memory=new_memory(shop, threads, width),
        best=ints(lots),
        state=state,
    )


@inline_kernel
def place(brancher: Brancher, tree: Tree, depth: int, lot: int) -> None:
    """Make the child of the node at `depth` that has this lot at the level's end. O(n / LANES + m)."""
    side, own, child = tree.levels[depth, SIDE], tree.times[depth], tree.times[depth + 1]
    tree.levels[depth, CHOSEN] = lot
    for vector in range(tree.unplaced.shape[1]):
        tree.unplaced[depth + 1, vector] = tree.unplaced[depth, vector] ^ (vector == lot // LANES) << lot % LANES
    for first in range(0, own.shape[1], LANES):
        store(child[1 - side], first, load(own[1 - side], first))
        store(child[LEFT], first, load(own[LEFT], first) - load(brancher.lot_loads[lot], first))
    advance_times(brancher.steps[side, lot], own[side], child[side])


@inline
def _complete(brancher: Brancher, tree: Tree, depth: int) -> None:
    """Place the last lot. A sequence below the cutoff is kept, and its makespan becomes the cutoff. O(n + m)."""
    tree.levels[depth, SIDE], vector, machines = FRONT, 0, brancher.steps.shape[3]
    while not tree.unplaced[depth, vector]:
        vector += 1
    place(brancher, tree, depth, vector * LANES + lowest_bit(tree.unplaced[depth, vector]))
    makespan = joined_times(tree.times[depth + 1, FRONT, :machines], tree.times[depth + 1, BACK, :machines])
    if makespan < tree.state[CUTOFF]:
        tree.state[CUTOFF], tree.state[FOUND] = makespan, 1
        front, back = 0, depth
        for level in range(depth + 1):
            if tree.levels[level, SIDE] == FRONT:
                tree.best[front] = tree.levels[level, CHOSEN]
                front += 1
            else:
                tree.best[back] = tree.levels[level, CHOSEN]
                back -= 1


@inline_kernel
def open_node(brancher: Brancher, tree: Tree, depth: int, lower_bound: int) -> None:
    """List the children of the node at `depth` that may lead below the cutoff. O(nm), and O(n²) to sort them.

    They are sorted by their own lower bounds, and then inherit the node's where that is higher.
    """
    tree.state[DEPTH] = depth
    tree.state[NODES] += 1
    tree.levels[depth, WAITING] = 0
    node, cutoff = Node(tree.times[depth], tree.unplaced[depth]), tree.state[CUTOFF]
    if depth == len(tree.best) - 1:
        _complete(brancher, tree, depth)
        return
    has_memory = len(tree.memory.buckets) > 0
    if has_memory:
        expect(tree.memory, node)
    side = expand(brancher, node, cutoff, BREADTH_TO_RAISE, BREADTH_FOR_PAIRS)
    is_worth_it = breadth(brancher.children) >= BREADTH_TO_REMEMBER
    if side == PRUNED or (has_memory and is_worth_it and is_dominated(tree.memory, node)):
        return
    children, count = tree.children[depth], 0
    for vector in range(len(node.unplaced)):
        lots = brancher.children.open[side, vector]
        while lots:
            lot, index = vector * LANES + lowest_bit(lots), count
            own_bound = brancher.children.lower_bounds[side, lot]
            while index > 0 and children[index - 1, LOWER_BOUND] < own_bound:
                children[index, LOT] = children[index - 1, LOT]
                children[index, LOWER_BOUND] = children[index - 1, LOWER_BOUND]
                index -= 1
            children[index, LOT], children[index, LOWER_BOUND] = lot, own_bound
            lots, count = lots & lots - 1, count + 1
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
            place(brancher, tree, depth, tree.children[depth, index, LOT])
            open_node(brancher, tree, depth + 1, tree.children[depth, index, LOWER_BOUND])
            nodes -= 1
