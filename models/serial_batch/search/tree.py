"""What the two depth-first searches of stage 1 share: the path from the root, on which each node places one batch.

Both ask whether a target makespan can be met with stage 2 relaxed to its span. A group is a batch in both.
"""

from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.spans import Spans
from lotbench.compiling.kernel import Ints, Ints2, as_ints, inline, inline_kernel, ints, subroutine
from lotbench.models.serial_batch.search.subset_sums import find_subset_sums, is_subset_sum, words_for
from lotbench.shops.serial_batch.arrays import ShopArrays

RUNNING, REFUTED, FOUND = range(3)  # how a search stands after its steps
NO_BATCH = -1
SUM_WORDS = 64  # subset sums are found where they fit so many words: up to about 4,000 ticks
MOST_SUMMANDS = 30  # more batches than this make nearly every sum


class Tree(NamedTuple):
    """The path of a depth-first search.

    The batches are renumbered in the order of branching, in which identical ones are neighbours.
    """

    stage2_machines: int
    processing_times: Ints  # [batch]: in stage 1
    tails: Ints  # [batch]
    is_same_as_previous: Ints  # [batch]
    following: Ints2  # [whether deep, batch + 1]: the next to branch on, or the number of batches
    divisors: Ints
    quotas: Ints2  # [batch, divisor]
    depth: Ints  # one number: that of the current node
    is_placed: Ints  # [batch]: at that node
    branches: Ints  # [depth]: the batch that the node has tried last
    clocks: Ints  # [depth]: the time by which the search orders the batches, for the one placed last
    loads_left: Ints  # [depth]: the stage-1 time of the batches not placed
    free: Ints2  # [depth, machine]: when stage 1's machines are free, rising
    quota_sums: Ints2  # [depth, divisor]: of the batches that stage 2 must do after the clock
    subset_sums: Ints  # scratch


def job_lists(shop: ShopArrays) -> Ints:
    """[batch]: a number that two batches share if their jobs take the same times in stage 2.

    Equal spans are not enough.
    """
    numbers = dict[bytes, int]()
    lists = (np.sort(times).tobytes() for times in np.split(shop.stage2_times, shop.batch_firsts[1:-1]))
    return as_ints([numbers.setdefault(times, len(numbers)) for times in lists])


def new_tree(spans: Spans, order: Ints) -> Tree:
    shop, tails = spans.shop, spans.tails()
    depths = shop.batch_count + 1
    traits = np.c_[shop.stage1_times, job_lists(shop)][order]
    following = ints(2, depths) + np.arange(depths)
    longest_first = np.argsort(-shop.stage1_times[order], kind="stable")
    following[1, np.r_[0, longest_first + 1]] = np.r_[longest_first, shop.batch_count]
    return Tree(
        stage2_machines=shop.stage2_machines,
        processing_times=shop.stage1_times[order],
        tails=tails[order],
        is_same_as_previous=as_ints(np.r_[False, (traits[1:] == traits[:-1]).all(axis=1)]),
        following=following,
        divisors=spans.divisors,
        quotas=as_ints(spans.quotas[order]),
        depth=ints(1),
        is_placed=ints(shop.batch_count),
        branches=ints(depths),
        clocks=ints(depths),
        loads_left=ints(depths),
        free=ints(depths, shop.stage1_machines),
        quota_sums=ints(depths, len(spans.divisors)),
        subset_sums=ints(SUM_WORDS),
    )


def return_to_root(tree: Tree) -> None:
    tree.depth[0], tree.is_placed[:] = 0, 0
    tree.branches[0], tree.loads_left[0] = NO_BATCH, tree.processing_times.sum()


def batches_by_start(tree: Tree, ends: Ints) -> Ints:
    """The batches of a full path in order of start, given their ends.

    Of two that start together, one takes no time and is first.
    """
    batches = tree.branches[:-1]
    times = tree.processing_times[batches]
    return batches[np.lexsort((times, ends - times))]


@inline
def largest_share(amount: int, machines: int) -> int:
    """The least that the busiest machine takes of a whole-number amount."""
    return (amount + machines - 1) // machines


@inline
def next_batch(tree: Tree, batch: int) -> int:
    """The next batch to branch on.

    Once every machine has one, the rest is mostly bin packing, so the longest go first.
    """
    return tree.following[int(tree.depth[0] >= tree.free.shape[1]), batch + 1]


@inline
def may_branch_on(tree: Tree, batch: int) -> bool:
    """Whether a batch may be placed next. Identical batches are placed in their order."""
    return not tree.is_placed[batch] and not (tree.is_same_as_previous[batch] and not tree.is_placed[batch - 1])


@inline
def descend(tree: Tree, batch: int, machine: int, end: int, clock: int, quota_sign: int) -> None:
    """Go to the child in which the batch keeps that machine busy until `end`. O(machines + divisors)."""
    depth, place = tree.depth[0], 0
    free, child_free = tree.free[depth], tree.free[depth + 1]
    for other in range(len(free)):
        if other != machine:
            child_free[place] = free[other]
            place += 1
    while place > 0 and child_free[place - 1] > end:
        child_free[place] = child_free[place - 1]
        place -= 1
    child_free[place] = end
    for index in range(len(tree.divisors)):
        tree.quota_sums[depth + 1, index] = tree.quota_sums[depth, index] + quota_sign * tree.quotas[batch, index]
    tree.branches[depth + 1], tree.clocks[depth + 1] = NO_BATCH, clock
    tree.loads_left[depth + 1] = tree.loads_left[depth] - tree.processing_times[batch]
    tree.is_placed[batch], tree.depth[0] = 1, depth + 1


@inline_kernel
def backtrack(tree: Tree) -> bool:
    """Go to the parent. False at the root, which has none."""
    depth = tree.depth[0] = tree.depth[0] - 1
    if depth >= 0:
        tree.is_placed[tree.branches[depth]] = 0
    return depth >= 0


@subroutine
def load_may_fit(tree: Tree, earliest: int, deadline: int) -> bool:
    """Whether the batches not placed may fit stage 1 between these times.

    A machine's room counts only up to the largest sum of their processing times that it holds. That is left out where
    it is slow or seldom gains. O(batches * words + machines * room).
    """
    depth = tree.depth[0]
    free, load, room = tree.free[depth], tree.loads_left[depth], 0
    for clock in free:
        room += max(0, deadline - max(clock, earliest))
    words = words_for(deadline - max(free[0], earliest))
    if room < load or not 0 < words <= SUM_WORDS or len(tree.is_placed) - depth > MOST_SUMMANDS:
        return room >= load
    find_subset_sums(tree.subset_sums, words, tree.processing_times, tree.is_placed)
    for clock in free:
        usable = max(0, deadline - max(clock, earliest))
        while not is_subset_sum(tree.subset_sums, usable) and room >= load:
            usable, room = usable - 1, room - 1
    return room >= load
