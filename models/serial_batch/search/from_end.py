"""Searches stage 1 from the end of the schedule, which shows what the last batches cost it.

Time runs backwards here, so stage 2 comes first: a batch may start in stage 1 once stage 2 can have done it and all
batches that start before it. A node's clock is the start of its batch, and its quotas are those of the batches placed.
"""

import numpy as np

from lotbench.bounds.serial_batch.spans import LOAD, spans_of
from lotbench.features import Objective, handles
from lotbench.kernel import HUGE, Ints, inline, kernel
from lotbench.models.serial_batch.search.memo import Memo, forget, is_dominated, new_memo
from lotbench.models.serial_batch.search.tree import (
    FOUND,
    REFUTED,
    RUNNING,
    Tree,
    backtrack,
    batches_by_start,
    descend,
    largest_share,
    load_may_fit,
    may_branch_on,
    new_tree,
    return_to_root,
)
from lotbench.problems.serial_batch.instance import SerialBatchShop

SCOPE = handles(Objective.MAKESPAN)  # the shop must be reversible, and the memo knows no machine's last batch


class SearchFromEnd:
    """Decides exactly whether the relaxation meets a target. Batches with short tails, then long ones, go first."""

    def __init__(self, instance: SerialBatchShop) -> None:
        SCOPE.require(instance, "the search from the end")
        spans = spans_of(instance)
        shop = spans.shop
        self._order = np.lexsort((*spans.quotas.T, np.diff(shop.batch_firsts), -shop.stage1_times, spans.tails()))
        self._tree, self._memo = new_tree(spans, self._order), new_memo(shop.batch_count, shop.stage1_machines)
        self._lightest_first = np.argsort(self._tree.quotas[:, LOAD])

    def aim(self, target: int) -> None:
        self._target = target
        return_to_root(self._tree)
        forget(self._memo)

    def advance(self, steps: int) -> int:
        return _search(self._tree, self._memo, self._lightest_first, self._target, steps)

    def found_order(self) -> Ints:
        """After FOUND: the batches by their start in forward time."""
        return self._order[batches_by_start(self._tree, self._target - self._tree.clocks[1:])]


@inline
def _earliest_start(tree: Tree, batch: int) -> int:
    """On the machine that is free first, and after the span of this batch with those placed. O(divisors)."""
    depth = tree.depth[0]
    start = max(tree.free[depth, 0], tree.clocks[depth], tree.tails[batch])
    for index in range(len(tree.divisors)):
        quota = tree.quota_sums[depth, index] + tree.quotas[batch, index]
        start = max(start, largest_share(quota, tree.stage2_machines) * tree.divisors[index])
    return start


@inline
def _room_behind_stage2(tree: Tree, lightest_first: Ints, earliest: int, target: int) -> int:
    """Stage 1's time up to the target. O(batches).

    The machines that get more work take their next batches one after the other, each behind more of stage 2.
    """
    depth = tree.depth[0]
    room, ahead, machine = 0, tree.quota_sums[depth, LOAD], 0
    for batch in lightest_first:
        if not tree.is_placed[batch]:
            ahead += tree.quotas[batch, LOAD]
            start = max(tree.free[depth, machine], earliest, largest_share(ahead, tree.stage2_machines))
            room += max(0, target - start)
            machine += 1
            if machine == tree.free.shape[1]:
                break
    return room


@kernel
def _may_meet(tree: Tree, lightest_first: Ints, target: int) -> bool:
    """False only if no schedule below the node in hand meets the target. O(batches), and `load_may_fit`."""
    depth = tree.depth[0]
    first_free, placed_load = tree.free[depth, 0], tree.quota_sums[depth, LOAD]
    earliest, shortest, stage2_load = HUGE, HUGE, placed_load
    for batch in range(len(tree.is_placed)):
        if not tree.is_placed[batch]:
            head = max(tree.tails[batch], largest_share(placed_load + tree.quotas[batch, LOAD], tree.stage2_machines))
            if max(head, first_free) + tree.processing_times[batch] > target:
                return False
            earliest, shortest = min(earliest, head), min(shortest, tree.processing_times[batch])
            stage2_load += tree.quotas[batch, LOAD]
    return (
        largest_share(stage2_load, tree.stage2_machines) + shortest <= target
        and _room_behind_stage2(tree, lightest_first, earliest, target) >= tree.loads_left[depth]
        and load_may_fit(tree, earliest, target)
    )


@kernel
def _search(tree: Tree, memo: Memo, lightest_first: Ints, target: int, steps: int) -> int:
    """Places batches in order of their start, each on the machine that is free first. A step tries one branch.

    No schedule to the left of the path in hand meets the target.
    """
    batch_count = len(tree.is_placed)
    for _ in range(steps):
        depth = tree.depth[0]
        batch = tree.branches[depth] = tree.branches[depth] + 1
        if batch >= batch_count:
            if not backtrack(tree):
                return REFUTED
        elif may_branch_on(tree, batch):
            start = _earliest_start(tree, batch)
            end = start + tree.processing_times[batch]
            if end <= target:
                descend(tree, batch, machine=0, end=end, clock=start, quota_sign=1)
                free = tree.free[depth + 1]
                for machine in range(len(free)):  # no later batch starts before this one
                    free[machine] = max(free[machine], start)
                if depth + 1 == batch_count:
                    return FOUND
                if not _may_meet(tree, lightest_first, target) or is_dominated(memo, tree.is_placed, free):
                    backtrack(tree)
    return RUNNING
