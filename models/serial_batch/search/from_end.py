"""Searches stage 1 from the end of the schedule, which shows what the last batches cost it.

Time runs backwards here, so stage 2 comes first: a batch may start in stage 1 once stage 2 can have done it and all
batches that start before it. A node's clock is the start of its batch, and its quotas are those of the batches placed.
"""

from itertools import takewhile
from operator import eq

import numpy as np

from lotbench.bounds.serial_batch.spans import LOAD, spans_of
from lotbench.compiling.kernel import HUGE, Ints, as_ints, inline, ints, kernel, subroutine
from lotbench.features import Objective, handles
from lotbench.models.serial_batch.search import load_certificates, no_goods
from lotbench.models.serial_batch.search.certificate_cache import keep
from lotbench.models.serial_batch.search.load_certificates import Loads, shortfall, try_certificates
from lotbench.models.serial_batch.search.memo import Memo, forget, is_dominated, new_memo
from lotbench.models.serial_batch.search.no_goods import NO_MEMBER, NoGoods, next_start, pass_on
from lotbench.models.serial_batch.search.tree import (
    FOUND,
    REFUTED,
    RUNNING,
    Tree,
    backtrack,
    batches_by_start,
    descend,
    job_lists,
    largest_share,
    load_may_fit,
    may_branch_on,
    new_tree,
    next_batch,
    return_to_root,
)
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.solving.run import Run

SCOPE = handles(Objective.MAKESPAN)  # the shop must be reversible, and the memo knows no machine's last batch
DEEPER = 1  # by so much than where it was found, a certificate is still tried
STEPS_PER_CERTIFICATE = 10  # about what a try costs


class SearchFromEnd:
    """Decides exactly whether the relaxation meets a target, up to `longest`. Batches with short tails go first."""

    def __init__(self, instance: SerialBatchShop, longest: int) -> None:
        SCOPE.require(instance, "the search from the end")
        spans = spans_of(instance)
        shop = spans.shop
        self._order = np.lexsort(
            (job_lists(shop), *spans.quotas.T, np.diff(shop.batch_firsts), -shop.stage1_times, spans.tails())
        )
        self._tree, self._memo = new_tree(spans, self._order), new_memo(shop.batch_count, shop.stage1_machines)
        self._lightest_first = np.argsort(self._tree.quotas[:, LOAD])
        self._no_goods, self._delays = no_goods.new_no_goods(shop.batch_count), ints(shop.batch_count + 1)
        self._loads = load_certificates.new_loads(self._tree.processing_times, shop.stage1_machines, longest)

    def aim(self, target: int) -> None:
        self._target, self._no_goods.open_counts[0] = target, 0
        self._start_anew()

    def forbid(self, deadlines: Ints, latest: Ints) -> bool:
        """Add a no-good: one of the batches whose deadline is not its latest must start after it.

        False if no more can be learnt.
        """
        self._start_anew()
        return no_goods.add(self._no_goods, np.where(deadlines < latest, deadlines, NO_MEMBER)[self._order])

    def _start_anew(self) -> None:
        self._delays[:], self._path, self._packable = HUGE, list[tuple[int, int]](), -1
        return_to_root(self._tree)
        forget(self._memo)

    def advance(self, steps: int) -> int:
        return _search(
            self._tree, self._memo, self._no_goods, self._delays, self._loads, self._lightest_first, self._target, steps
        )

    def leave_dead_end(self, run: Run) -> None:
        """Test the deepest node that the search has not left since the last call: can the other batches be packed?"""
        tree, loads, before = self._tree, self._loads, self._path
        self._path = list(zip(tree.branches[: tree.depth[0]].tolist(), tree.clocks[1:].tolist(), strict=False))
        depth = sum(1 for _ in takewhile(bool, map(eq, before, self._path)))
        self._packable, values, dead_end = min(self._packable, depth), None, 0
        while depth > max(0, self._packable):
            node = tree._replace(
                depth=as_ints([depth]), is_placed=as_ints(np.isin(range(len(tree.tails)), tree.branches[:depth]))
            )
            count = _find_rooms(node, loads, self._lightest_first, self._target)
            if values is None or shortfall(loads, values, count) <= 0:
                if (found := load_certificates.certificate(loads, count, run)) is None:
                    self._packable = depth
                    break
                values = found
            dead_end, depth = depth, depth - 1
        if values is not None:
            keep(loads.certificates, loads.depths, values, dead_end + DEEPER)
            self._delays[dead_end - 1 :] = HUGE
            while tree.depth[0] >= dead_end:
                backtrack(tree)

    def found_order(self) -> Ints:
        """The batches by their start in forward time, once the search has returned FOUND."""
        return self._order[batches_by_start(self._tree, self._target - self._tree.clocks[1:])]


@inline
def _earliest_start(tree: Tree, batch: int) -> int:
    """A batch's earliest start: on the machine that is free first, and after its span with the batches placed.

    O(divisors).
    """
    depth = tree.depth[0]
    start = max(tree.free[depth, 0], tree.clocks[depth], tree.tails[batch])
    for index in range(len(tree.divisors)):
        quota = tree.quota_sums[depth, index] + tree.quotas[batch, index]
        start = max(start, largest_share(quota, tree.stage2_machines) * tree.divisors[index])
    return start


@inline
def _room_behind_stage2(tree: Tree, lightest_first: Ints, earliest: int, target: int) -> int:
    """The time that stage 1's machines have left up to the target. O(batches).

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


@subroutine
def _may_meet(tree: Tree, lightest_first: Ints, target: int) -> bool:
    """Whether a schedule below the current node may meet the target; False is a proof.

    O(batches), and `load_may_fit`.
    """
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
def _find_rooms(tree: Tree, loads: Loads, lightest_first: Ints, target: int) -> int:
    """Fill in the rows of the current node, and return their number. O(batches × (batches + machines + divisors)).

    The machines count in the order in which they get their next batches. Before the k-th, stage 2 does k - 1 others.
    """
    depth, rows, starts = tree.depth[0], 0, loads.starts
    for batch in range(len(tree.is_placed)):
        if not tree.is_placed[batch]:
            start, row = _earliest_start(tree, batch), rows
            while row > 0 and starts[row - 1] < start:
                starts[row], loads.unplaced[row], row = starts[row - 1], loads.unplaced[row - 1], row - 1
            starts[row], loads.unplaced[row], rows = start, batch, rows + 1
    loads.rooms[:] = -1
    ahead, machine = tree.quota_sums[depth, LOAD], 0
    for light in lightest_first:
        if not tree.is_placed[light] and machine < len(loads.rooms):
            earliest, lightest = max(tree.free[depth, machine], starts[rows - 1 - machine]), HUGE
            for row in range(rows):
                lightest = max(tree.quotas[light, LOAD], min(lightest, tree.quotas[loads.unplaced[row], LOAD]))
                start = max(earliest, starts[row], largest_share(ahead + lightest, tree.stage2_machines))
                loads.rooms[machine, row] = target - start
            ahead, machine = ahead + tree.quotas[light, LOAD], machine + 1
    return rows


@kernel
def _search(
    tree: Tree, memo: Memo, learnt: NoGoods, delays: Ints, loads: Loads, lightest_first: Ints, target: int, steps: int
) -> int:
    """Places batches in order of their start, each on the machine that is free first. A step tries one branch.

    A batch starts as early as it can, or just after a no-good's limit: `delays[depth]` is the next such start to try.
    No schedule to the left of the current path meets the target.
    """
    batch_count, deepest = len(tree.is_placed), 0
    for depth in loads.depths:
        deepest = max(deepest, depth)
    while steps > 0:
        depth, steps = tree.depth[0], steps - 1
        start, delays[depth] = delays[depth], HUGE
        batch = tree.branches[depth] = tree.branches[depth] if start < HUGE else next_batch(tree, tree.branches[depth])
        if batch >= batch_count:
            if not backtrack(tree):
                return REFUTED
        elif may_branch_on(tree, batch):
            start = _earliest_start(tree, batch) if start >= HUGE else start
            end = start + tree.processing_times[batch]
            if end > target:
                continue
            delays[depth] = next_start(learnt, depth, batch, start)
            is_allowed, is_under_way = pass_on(learnt, depth, batch, start)
            if is_allowed:
                descend(tree, batch, machine=0, end=end, clock=start, quota_sign=1)
                free = tree.free[depth + 1]
                for machine in range(len(free)):  # no later batch starts before this one
                    free[machine] = max(free[machine], start)
                if depth + 1 == batch_count:
                    return FOUND
                # The memo knows no starts, so it cannot serve while they matter to a no-good.
                is_refuted = not _may_meet(tree, lightest_first, target) or (
                    not is_under_way and is_dominated(memo, tree.is_placed, free)
                )
                if not is_refuted and depth < deepest:
                    _find_rooms(tree, loads, lightest_first, target)
                    is_refuted, tried = try_certificates(loads, depth + 1)
                    steps -= STEPS_PER_CERTIFICATE * tried
                if is_refuted:
                    delays[depth] = HUGE  # a later start fares no better
                    backtrack(tree)
    return RUNNING
