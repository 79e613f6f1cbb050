"""Depth-first search over sequences fixed at both ends, resumable after any number of nodes."""

from typing import NamedTuple

from lotbench.bounds.flowshop_streaming.blocks import BACK, FRONT
from lotbench.kernel import HUGE, Ints, Ints2, Ints3, inline, ints, kernel
from lotbench.models.flowshop_streaming.branching import Brancher, expand
from lotbench.models.flowshop_streaming.timing import advance, joined

DEPTH, CUTOFF, FOUND, NODES, EPOCH = range(5)  # of Tree.state
SIDE, WAITING, CHOSEN = range(3)  # of Tree.levels
MEMO_WAYS = 8
MEMO_BYTES = 2**24
MOST_MEMO_LOTS = 63  # a set of lots is one word


class Tree(NamedTuple):
    lots: Ints  # lots[depth:] are unplaced
    ends: Ints3  # [depth, side, machine]
    levels: Ints2  # [depth]: the end being extended, the children that wait, the child being explored
    children: Ints3  # [depth, index]: lot and bound, the lowest bound last
    sets: Ints2  # [bucket, way]: the unplaced lots of nodes seen; then the epoch and the next way to overwrite
    seen: Ints3  # [bucket, way]: their ends
    best: Ints
    state: Ints


def new_tree(lots: int, machines: int, threads: int) -> Tree:
    room = MEMO_BYTES // max(1, threads // 2) // (16 * machines * MEMO_WAYS)
    buckets = min(2**lots, 2 ** max(1, room).bit_length()) if lots <= MOST_MEMO_LOTS else 0
    return Tree(
        lots=ints(lots),
        ends=ints(lots + 1, 2, machines),
        levels=ints(lots, 3),
        children=ints(lots, lots, 2),
        sets=ints(buckets, MEMO_WAYS + 2),
        seen=ints(buckets, MEMO_WAYS, 2 * machines),
        best=ints(lots),
        state=ints(5),
    )


@inline
def _dominated(tree: Tree, depth: int) -> bool:
    """Whether a node with the same unplaced lots and no later ends was seen. If not, remember this one."""
    unplaced, ends, machines = 0, tree.ends[depth], tree.ends.shape[2]
    for lot in tree.lots[depth:]:
        unplaced |= 1 << lot
    mixed = (unplaced ^ (unplaced >> 29)) * 0x2545F4914F6CDD1D
    bucket = (mixed >> 36) & (len(tree.sets) - 1)
    sets, slot = tree.sets[bucket], -1
    if sets[MEMO_WAYS] != tree.state[EPOCH]:
        for way in range(MEMO_WAYS):
            sets[way] = 0
        sets[MEMO_WAYS] = tree.state[EPOCH]
    for way in range(MEMO_WAYS):
        if sets[way] == unplaced:
            seen = tree.seen[bucket, way]
            front_lead = back_lead = front_lag = back_lag = -HUGE
            for machine in range(machines):
                front, back = seen[machine] - ends[FRONT, machine], seen[machines + machine] - ends[BACK, machine]
                front_lag, back_lag = max(front_lag, front), max(back_lag, back)
                front_lead, back_lead = max(front_lead, -front), max(back_lead, -back)
            if front_lag + back_lag <= 0:  # time lost at one end may be won at the other
                return True
            if front_lead + back_lead <= 0:
                slot = way
    if slot < 0:
        slot = sets[MEMO_WAYS + 1]
        sets[MEMO_WAYS + 1] = (slot + 1) % MEMO_WAYS
    sets[slot] = unplaced
    for machine in range(machines):
        tree.seen[bucket, slot, machine] = ends[FRONT, machine]
        tree.seen[bucket, slot, machines + machine] = ends[BACK, machine]
    return False


@kernel
def place(work: Brancher, tree: Tree, depth: int, lot: int) -> None:
    """Make the child of the node at `depth` that has this lot at the level's end."""
    side, position = tree.levels[depth, SIDE], depth
    while tree.lots[position] != lot:
        position += 1
    tree.lots[position], tree.lots[depth] = tree.lots[depth], lot
    tree.levels[depth, CHOSEN] = lot
    advance(work.steps[side * len(tree.lots) + lot], tree.ends[depth, side], tree.ends[depth + 1, side])
    for machine in range(tree.ends.shape[2]):
        tree.ends[depth + 1, 1 - side, machine] = tree.ends[depth, 1 - side, machine]


@inline
def _complete(work: Brancher, tree: Tree, depth: int) -> None:
    """Place the last lot, and keep the sequence if it is below the cutoff."""
    tree.levels[depth, SIDE] = FRONT
    place(work, tree, depth, tree.lots[depth])
    length = joined(tree.ends[depth + 1, FRONT], tree.ends[depth + 1, BACK])
    if length < tree.state[CUTOFF]:
        tree.state[CUTOFF], tree.state[FOUND] = length, 1
        front, back = 0, depth
        for level in range(depth + 1):
            if tree.levels[level, SIDE] == FRONT:
                tree.best[front] = tree.lots[level]
                front += 1
            else:
                tree.best[back] = tree.lots[level]
                back -= 1


@kernel
def open_node(work: Brancher, tree: Tree, depth: int, bound: int) -> None:
    """List the children of the node at `depth` that may lead below the cutoff."""
    tree.state[DEPTH] = depth
    tree.state[NODES] += 1
    tree.levels[depth, WAITING] = 0
    lots, cutoff = tree.lots[depth:], tree.state[CUTOFF]
    if len(lots) == 1:
        _complete(work, tree, depth)
        return
    side = expand(work, lots, tree.ends[depth], cutoff, True)
    if side < 0 or (len(tree.sets) > 0 and _dominated(tree, depth)):
        return
    children, count = tree.children[depth], 0
    for lot in lots:
        child_bound = work.bounds[side, lot]
        if child_bound < cutoff:
            index = count
            while index > 0 and children[index - 1, 1] < child_bound:
                children[index, 0], children[index, 1] = children[index - 1, 0], children[index - 1, 1]
                index -= 1
            children[index, 0], children[index, 1] = lot, child_bound
            count += 1
    for index in range(count):
        children[index, 1] = max(children[index, 1], bound)
    tree.levels[depth, SIDE], tree.levels[depth, WAITING] = side, count


@kernel
def explore(work: Brancher, tree: Tree, nodes: int) -> None:
    """Visit up to this many nodes. The depth ends at -1 once no child waits at any level."""
    while nodes > 0 and tree.state[DEPTH] >= 0:
        depth = tree.state[DEPTH]
        index = tree.levels[depth, WAITING] - 1
        if index < 0 or tree.children[depth, index, 1] >= tree.state[CUTOFF]:
            tree.levels[depth, WAITING] = 0
            tree.state[DEPTH] -= 1
        else:
            tree.levels[depth, WAITING] = index
            place(work, tree, depth, tree.children[depth, index, 0])
            open_node(work, tree, depth + 1, tree.children[depth, index, 1])
            nodes -= 1
