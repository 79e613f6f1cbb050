"""Searches stage 1 from the start of the schedule, which shows how long stage 2 must wait.

A node's clock is the end of its batch, and its quotas are those of the batches not placed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lotbench.bounds.serial_batch.spans import LOAD, spans_of
from lotbench.compiling.kernel import HUGE, Ints, Ints2, inline, ints, kernel, subroutine
from lotbench.features import Objective, handles
from lotbench.models.serial_batch.search.certificate_cache import keep, promote
from lotbench.models.serial_batch.search.certificates import Knapsack, refutes
from lotbench.models.serial_batch.search.tree import (
    FOUND,
    NO_BATCH,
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

SCOPE = handles(Objective.MAKESPAN)  # stage 1 never waits, and a batch's jobs are released at its end
CERTIFICATES, DEEPER = 6, 2  # so many are kept, and tried down to so far below the node that the search went on from
STEPS_PER_CERTIFICATE = 100  # about what a try costs


class RecentCertificates(NamedTuple):
    """The certificates that have lately refuted a node, the latest first."""

    knapsack: Knapsack
    order: Ints  # [batch]: its number in the knapsack
    certificates: Ints2
    depths: Ints  # [certificate]: down to which it is tried
    deadlines: Ints  # scratch


class Waits(NamedTuple):
    """The idle times of stage 2, where a machine waits until a job of its own is released."""

    batch_sizes: Ints
    started: Ints  # [depth]: the machines for which the batches placed have a job
    idle_times: Ints  # [depth]: their waits, added up


class SearchFromStart:
    """Refutes every target that the relaxation misses, and some more by stage 2's waits. Short batches go first."""

    def __init__(self, instance: SerialBatchShop, knapsack: Knapsack) -> None:
        SCOPE.require(instance, "the search from the start")
        spans = spans_of(instance)
        shop = spans.shop
        sizes, depths = np.diff(shop.batch_firsts), shop.batch_count + 1
        self._order = np.lexsort((job_lists(shop), *spans.quotas.T, sizes, spans.tails(), shop.stage1_times))
        self._tree = new_tree(spans, self._order)
        self._tree.quota_sums[0] = spans.quotas.sum(axis=0)
        self._waits = Waits(batch_sizes=sizes[self._order], started=ints(depths), idle_times=ints(depths))
        self._branch_machines = ints(depths)  # [depth]: the machine that the node has tried last
        certificates = ints(CERTIFICATES, len(knapsack.demands))
        self._lessons = RecentCertificates(
            knapsack, self._order, certificates, ints(CERTIFICATES), ints(shop.batch_count)
        )

    def aim(self, target: int) -> None:
        self._target = target
        return_to_root(self._tree)

    def advance(self, steps: int) -> int:
        return _search(self._tree, self._branch_machines, self._waits, self._lessons, self._target, steps)

    def learn(self, certificate: Ints, find: Callable[[Ints], Ints | None]) -> bool:
        """Backtrack, after FOUND, out of the largest subtree that this certificate or one from `find` refutes.

        False if none does.
        """
        tree, recent = self._tree, self._lessons
        while tree.depth[0] > 0:
            _find_deadlines(tree, recent, self._target)
            if not refutes(recent.knapsack, certificate, recent.deadlines):
                if (better := find(recent.deadlines)) is None:
                    break
                certificate = better
            backtrack(tree)
        keep(recent.certificates, recent.depths, certificate, int(tree.depth[0]) + DEEPER)
        return bool(tree.depth[0] < len(self._order))

    def found_order(self) -> Ints:
        """The batches by their start, once the search has returned FOUND."""
        return self._order[batches_by_start(self._tree, self._tree.clocks[1:])]


@inline
def _span_left(tree: Tree) -> int:
    """The span of the batches not placed. O(divisors)."""
    quotas, span = tree.quota_sums[tree.depth[0]], 0
    for index in range(len(quotas)):
        span = max(span, largest_share(quotas[index], tree.stage2_machines) * tree.divisors[index])
    return span


@subroutine
def _may_meet(tree: Tree, started: int, idle_time: int, target: int) -> bool:
    """Whether a schedule below the current node may meet the target; False is a proof.

    O(batches), and `load_may_fit`.
    """
    depth = tree.depth[0]
    next_release, shortest_tail = HUGE, HUGE
    for batch in range(len(tree.is_placed)):
        if not tree.is_placed[batch]:
            end = max(tree.clocks[depth], tree.free[depth, 0] + tree.processing_times[batch])
            if end + tree.tails[batch] > target:
                return False
            next_release, shortest_tail = min(next_release, end), min(shortest_tail, tree.tails[batch])
    idle_time += (tree.stage2_machines - started) * next_release
    return (
        idle_time + tree.quota_sums[0, LOAD] <= tree.stage2_machines * target
        and next_release + _span_left(tree) <= target
        and load_may_fit(tree, 0, target - shortest_tail)
    )


@kernel
def _find_deadlines(tree: Tree, recent: RecentCertificates, target: int) -> None:
    """Fill in the deadlines: the most time that each batch's jobs have below the current node. O(batches)."""
    depth = tree.depth[0]
    for batch in range(len(tree.is_placed)):
        end = max(tree.clocks[depth], tree.free[depth, 0] + tree.processing_times[batch])
        recent.deadlines[recent.order[batch]] = max(0, target - end)
    for level in range(depth):
        recent.deadlines[recent.order[tree.branches[level]]] = target - tree.clocks[level + 1]


@inline
def _try_certificates(tree: Tree, recent: RecentCertificates, target: int) -> tuple[bool, int]:
    """Whether a cached certificate refutes the current node, and how many were tried. That one moves up a place."""
    certificates, depths, tried = recent.certificates, recent.depths, 0
    for place in range(len(depths)):
        if tree.depth[0] <= depths[place]:
            _find_deadlines(tree, recent, target)
            tried += 1
            if refutes(recent.knapsack, certificates[place], recent.deadlines):
                promote(certificates, depths, place)
                return True, tried
    return False, tried


@kernel
def _search(
    tree: Tree, branch_machines: Ints, waits: Waits, recent: RecentCertificates, target: int, steps: int
) -> int:
    """Places batches in order of their end, each on any machine. A step tries one branch.

    No schedule to the left of the current path meets the target.
    """
    batch_count, machine_count = len(tree.is_placed), tree.free.shape[1]
    while steps > 0:
        depth, steps = tree.depth[0], steps - 1
        batch, machine, free = tree.branches[depth], branch_machines[depth] + 1, tree.free[depth]
        if batch == NO_BATCH or machine >= machine_count or not may_branch_on(tree, batch):
            batch, machine = next_batch(tree, batch), 0
        tree.branches[depth], branch_machines[depth] = batch, machine
        if batch >= batch_count:
            if not backtrack(tree):
                return REFUTED
        elif may_branch_on(tree, batch) and (machine == 0 or free[machine] > free[machine - 1]):
            end = free[machine] + tree.processing_times[batch]
            if end + max(tree.tails[batch], _span_left(tree)) > target:
                branch_machines[depth] = machine_count  # the other machines are free later still
            elif end >= tree.clocks[depth]:
                descend(tree, batch, machine=machine, end=end, clock=end, quota_sign=-1)
                starting = min(waits.batch_sizes[batch], tree.stage2_machines - waits.started[depth])
                started = waits.started[depth + 1] = waits.started[depth] + starting
                idle_time = waits.idle_times[depth + 1] = waits.idle_times[depth] + starting * end
                if depth + 1 == batch_count:
                    return FOUND
                if not _may_meet(tree, started, idle_time, target):
                    backtrack(tree)
                    continue
                is_refuted, tried = _try_certificates(tree, recent, target)
                steps -= STEPS_PER_CERTIFICATE * tried
                if is_refuted:
                    backtrack(tree)
    return RUNNING
