"""Depth-first search below one partial sequence, which can pause after any node."""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, Ints2, inline, ints, kernel, subroutine
from lotbench.models.flowshop_streaming.search.path_mixtures.memo import Memo, is_dominated
from lotbench.models.flowshop_streaming.search.path_mixtures.node_bound import NodeBound, machine_bound, table_bound
from lotbench.shops.flowshop_streaming.line_evaluator import Line, LineShop, append
from lotbench.shops.objective_kernels import no_ticks

STATE = DEPTH, TOP, NODES, FOUND = range(4)
MOST_BITS = 56  # lots in a set of bits, for the memo


class Stack(NamedTuple):
    """The stack of the depth-first search. Row k is for the node with k lots placed."""

    order: Ints
    is_placed: Ints  # [lot]
    frees: Ints2
    costs: Ints
    children: Ints2  # those that are still to be searched, the most promising last
    bounds: Ints2
    child_counts: Ints
    best: Ints  # the order whose objective is FOUND
    state: Ints


def empty_stack(shop: LineShop) -> Stack:
    lots = shop.lot_count
    stack = Stack(
        order=ints(lots),
        is_placed=ints(lots),
        frees=ints(lots + 1, shop.machine_count),
        costs=ints(lots + 1),
        children=ints(lots, lots),
        bounds=ints(lots, lots),
        child_counts=ints(lots + 1),
        best=ints(lots),
        state=ints(len(STATE)),
    )
    stack.state[FOUND] = HUGE
    return stack


@inline
def _place(line: Line, stack: Stack, depth: int, lot: int) -> int:
    stack.order[depth] = lot
    previous, frees = stack.order[max(depth - 1, 0)], stack.frees
    stack.costs[depth + 1] = append(line, stack.costs[depth], previous, lot, frees[depth], frees[depth + 1])
    return int(stack.costs[depth + 1])


@subroutine
def _branch(line: Line, node_bound: NodeBound, memo: Memo, stack: Stack, depth: int, bound: int, cutoff: int) -> None:
    """List the children of the node at this depth that could go below the cutoff."""
    lots, is_placed, prices = len(stack.order), stack.is_placed, node_bound.mixture.prices
    unplaced = price_sum = weight_left = count = 0
    for lot in range(lots):
        if not is_placed[lot]:
            unplaced |= 1 << min(lot, MOST_BITS)
            price_sum += prices[lot] if len(prices) else 0
            weight_left += line.weights[lot]
    stack.child_counts[depth] = 0
    if 1 < depth < lots - 1 and lots <= MOST_BITS and len(memo.rows) > 1:
        last, weight_left = stack.order[depth - 1] * line.has_changeovers, weight_left if line.is_sum else -1
        if is_dominated(memo, unplaced, last, stack.costs[depth], stack.frees[depth], bound, weight_left):
            return
    stack.state[NODES] += 1
    children, bounds, done = stack.children[depth], stack.bounds[depth], stack.frees[depth + 1]
    for lot in range(lots):
        if is_placed[lot]:
            continue
        own = cost = _place(line, stack, depth, lot)
        if depth + 1 < lots:
            left, price_left = unplaced ^ (1 << min(lot, MOST_BITS)), price_sum - (prices[lot] if len(prices) else 0)
            own = table_bound(line, node_bound, cost, depth + 1, left, price_left, lot, done, cutoff)
            if own < cutoff and len(node_bound.tails.values) == 0:
                is_placed[lot] = 1
                own = max(own, machine_bound(line, node_bound, cost, is_placed, done, cutoff))
                is_placed[lot] = 0
        if own < cutoff:
            at = count
            while at and bounds[at - 1] < own:
                children[at], bounds[at] = children[at - 1], bounds[at - 1]
                at -= 1
            children[at], bounds[at] = lot, own
            count += 1
    stack.child_counts[depth] = count


@kernel
def begin(line: Line, node_bound: NodeBound, memo: Memo, stack: Stack, first_lots: Ints, cutoff: int) -> None:
    """Make the node of these lots, which are not all, the top of the search, and list its children."""
    for lot in range(len(stack.order)):
        stack.is_placed[lot] = 0
    stack.costs[0] = no_ticks(line.is_sum)
    for depth in range(len(first_lots)):
        _place(line, stack, depth, first_lots[depth])
        stack.is_placed[first_lots[depth]] = 1
    stack.state[DEPTH] = stack.state[TOP] = depth = len(first_lots)
    _branch(line, node_bound, memo, stack, depth, stack.costs[depth], cutoff)


@kernel
def descend(line: Line, node_bound: NodeBound, memo: Memo, stack: Stack, cutoff: int, steps: int) -> bool:
    """Search for at most `steps` steps, and return whether the whole subtree of the top node has been searched."""
    state, lots = stack.state, len(stack.order)
    for _ in range(steps):
        depth, cutoff = state[DEPTH], min(cutoff, state[FOUND])
        at = stack.child_counts[depth] - 1
        if at < 0 or stack.bounds[depth, at] >= cutoff:
            if depth == state[TOP]:
                return True
            stack.is_placed[stack.order[depth - 1]] = 0
            state[DEPTH] -= 1
            continue
        lot, stack.child_counts[depth] = stack.children[depth, at], at
        cost = _place(line, stack, depth, lot)
        if depth + 1 == lots:
            state[FOUND] = cost
            for position in range(lots):
                stack.best[position] = stack.order[position]
        else:
            stack.is_placed[lot], state[DEPTH] = 1, depth + 1
            _branch(line, node_bound, memo, stack, depth + 1, stack.bounds[depth, at], cutoff)
    return False
