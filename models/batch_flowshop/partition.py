"""Branch and price on the numbers of long batches. Where those are all whole, a MILP over listed batches decides."""

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.batch_flowshop.jobs import Array, Column
from lotbench.models.batch_flowshop.batching import Partitions
from lotbench.models.batch_flowshop.generation import Duals, Generation
from lotbench.models.batch_flowshop.master import Master
from lotbench.models.best_first import Frontier
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run
from lotbench.solvers import milp
from lotbench.solvers.program import Vector

FIRST_LISTING, MOST_ATTEMPTS = 1000, 8  # each attempt may list twice the batches, and take twice as long
FIRST_SECONDS = 0.5
FEW_PER_JOB = 10  # with so few batches left, HiGHS's cuts usually beat branching on counts


def solve(instance: BatchFlowShop, run: Run) -> None:
    """An iteration is a node."""
    partitions = Partitions(instance, run)
    partitions.offer_batches(partitions.jobs.first_fit_by_time())
    tree = BranchAndPrice(partitions, run.budget.iterations)
    run.in_parallel(*(partial(tree.explore, thread, math.inf) for thread in range(run.budget.threads)))
    run.count_iterations(tree.nodes)


def relaxation(instance: BatchFlowShop, run: Run) -> None:
    partitions = Partitions(instance, run)
    partitions.offer_batches(partitions.jobs.first_fit_by_time())
    generation = Generation(partitions)
    for duals in generation.improve():
        partitions.prove(generation.ticks(duals.bound), "column-generation", Basis.FLOATING_POINT)


def best_partition(partitions: Partitions, columns: list[Column], seconds: float, counts: Array | None = None) -> float:
    """Offer the best partition below the incumbent that these batches form. Returns a bound on those, in ticks."""
    cutoff = partitions.best[0]
    if len({job for column in columns for job in column[2]}) < len(partitions.jobs.names):
        return cutoff
    master = Master(partitions.jobs, milp.just_below(cutoff))
    lower, upper = master.bounds_with(counts)

    def offer(values: Vector) -> None:
        partitions.offer_batches([list(columns[i][2]) for i in np.flatnonzero(values[len(lower) :] > 0.5)])

    outcome = milp.optimise(master.program(columns, lower, upper), partitions.run, seconds=seconds, on_solution=offer)
    if outcome.values is not None:
        offer(outcome.values)
    return cutoff if outcome.bound == math.inf else min(cutoff, math.ceil(milp.trusted(outcome.bound) * master.unit))


@dataclass(order=True)
class _Node:
    ticks: int  # its bound
    attempts: int
    value: float  # its parent's LP bound
    serial: int
    counts: Array = field(compare=False)  # [0, count] and [1, count]: least and most
    branch: tuple[int, int, float] | None = field(compare=False, default=None)  # direction, count, distance moved


class BranchAndPrice:
    """Best bound first. The threads share the open nodes, and each has its own LP."""

    def __init__(self, partitions: Partitions, most_nodes: int | None = None) -> None:
        self.partitions, self._serials = partitions, itertools.count(1)
        counts = Master(partitions.jobs, 0, 1).root_counts()
        self.frontier = Frontier(_Node(0, 0, 0.0, 0, counts), most_nodes)
        self._root: Duals | None = None
        self._basis = Basis.FLOATING_POINT  # until a MILP has closed a node
        self._next_shortcut, self._shortcut_seconds = 4, FIRST_SECONDS  # at this many nodes, for so long
        # Pseudo-costs: the bound gained, and the branchings seen, by [direction, count].
        self._gained, self._tried = (np.full(counts.shape, prior) for prior in (0.6, 0.2))
        self._lock = threading.Lock()

    def explore(self, worker: int, seconds: float) -> bool:
        """Go on for a while. False once there is nothing left to do."""
        return self.frontier.drive(self.partitions.run, worker, seconds, self._work)

    @property
    def nodes(self) -> int:
        return self.frontier.taken

    def has_branched(self) -> bool:
        return self.nodes > 1

    def _work(self) -> Iterator[None]:
        generation = None
        for node in self.frontier.nodes():
            if node is not None:
                generation = generation or Generation(self.partitions)
                yield from self._process(node, generation)
                self._try_shortcut(generation)
            yield

    def _process(self, node: _Node, generation: Generation) -> Iterator[None]:
        children: list[_Node] = []
        if node.ticks < self.partitions.best[0]:
            generation.restrict(node.counts)
            for duals in generation.improve():
                node.ticks = max(node.ticks, generation.ticks(duals.bound))
                self._report()
                yield
            self._root = self._root or duals
            self._learn(node, duals.bound, generation)
            if node.serial == 0 or self.nodes % 8 == 0 or generation.is_whole():
                self.partitions.offer_batches(generation.rounded())
            if node.ticks < self.partitions.best[0]:
                children = self._branch(node, duals, generation) or self._close(node, duals, generation)
        self.frontier.settle(node, children, gives_up=node.attempts + 1 == MOST_ATTEMPTS)
        self._report()

    def _try_shortcut(self, generation: Generation) -> None:
        """Now and then, see whether the root's reduced costs leave so few batches that one MILP ends it all."""
        with self._lock:
            if self._root is None or self.nodes < self._next_shortcut:
                return
            self._next_shortcut = 2 * self.nodes
        limit = (self.partitions.best[0] - 1) / generation.master.unit - self._root.bound
        columns = generation.batches_within(self._root, limit, FEW_PER_JOB * generation.master.job_count)
        if columns is not None:
            self._next_shortcut, self._shortcut_seconds = 2**62, 3 * self._shortcut_seconds
            self.partitions.prove(
                int(best_partition(self.partitions, columns, self._shortcut_seconds)), "partition", Basis.SOLVER
            )
            self._next_shortcut = 2 * self.nodes

    def _learn(self, node: _Node, value: float, generation: Generation) -> None:
        if node.branch is not None:
            direction, count, distance = node.branch
            gain = min(value, self.partitions.best[0] / generation.master.unit) - node.value
            self._gained[direction, count] += max(gain, 0) / distance
            self._tried[direction, count] += 1

    def _branch(self, node: _Node, duals: Duals, generation: Generation) -> list[_Node]:
        values = generation.values[generation.master.count_variables]
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        scores = (distances.min(axis=0) > 1e-4) * (self._gained / self._tried * distances + 1e-3).prod(axis=0)
        if scores.max() == 0:
            return []
        count, children = int(scores.argmax()), []
        for direction, limit in enumerate((np.floor(values[count]), np.ceil(values[count]))):
            counts = node.counts.copy()
            counts[1 - direction, count] = limit
            branch = (direction, count, float(distances[direction, count]))
            children.append(_Node(node.ticks, 0, duals.bound, next(self._serials), counts, branch))
        return children

    def _close(self, node: _Node, duals: Duals, generation: Generation) -> list[_Node]:
        """A solution within some distance of the bound has no batch whose reduced cost is larger."""
        unit, effort = generation.master.unit, 2**node.attempts
        limit = (self.partitions.best[0] - 1) / unit - duals.bound
        for _ in range(12):
            if (columns := generation.batches_within(duals, limit, FIRST_LISTING * effort)) is not None:
                self._basis = Basis.SOLVER
                listed = best_partition(self.partitions, columns, FIRST_SECONDS * effort**2, node.counts)
                node.ticks = max(node.ticks, int(min(listed, generation.ticks(duals.bound + limit + 5e-7, above=True))))
                break
            limit *= 0.6
        return [replace(node, attempts=node.attempts + 1, branch=None)] if node.ticks < self.partitions.best[0] else []

    def _report(self) -> None:
        lowest = self.frontier.lowest(self.partitions.best[0])
        self.partitions.prove(lowest, "partition" if self.has_branched() else "column-generation", self._basis)
