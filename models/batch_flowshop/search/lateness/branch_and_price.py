"""Branch, cut and price, with dives for solutions."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lotbench.catalogue.batch_flowshop import suits_leaders
from lotbench.compiling.kernel import HUGE
from lotbench.errors import TooLarge
from lotbench.models.batch_flowshop.search.lateness.branching import best_branches
from lotbench.models.batch_flowshop.search.lateness.column_generation import ColumnGeneration
from lotbench.models.batch_flowshop.search.lateness.diving import dive
from lotbench.models.batch_flowshop.search.lateness.jobs import SCOPE, UrgentJobs
from lotbench.models.batch_flowshop.search.lateness.restriction import Restriction, Row
from lotbench.models.best_first import Frontier
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.first_fit import first_fit
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

EVERYTHING = Restriction()
ROOT_CUTS, NODE_CUTS = 20, 1  # rounds
BRANCHINGS_PER_DIVE = 10
POSTPONING = 0.3  # a node that has risen so far into the gap waits its turn before it is branched on


def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run branch and price. An iteration is a node."""
    tree = _tree(instance, run)
    run.on_each_thread(lambda thread: tree.explore(thread, math.inf))
    run.count_iterations(tree.frontier.taken)


def relaxation(instance: BatchFlowShop, run: Run) -> None:
    tree = _tree(instance, run)
    generation = ColumnGeneration(tree.jobs, tree.incumbent)
    generation.restrict(Restriction(), 0.0)
    for _ in generation.improve(ROOT_CUTS):
        run.prove(tree.jobs.shop.jobs.bound(generation.ticks()), "column-generation", Basis.FLOATING_POINT)


@SCOPE
def _tree(instance: BatchFlowShop, run: Run) -> "BranchAndPrice":
    if (reason := suits_leaders(instance)) is not None:
        raise TooLarge(f"column generation {reason}")
    shop = SequenceShop(instance)
    incumbent = Incumbent(shop, run)
    incumbent.offer(shop.sequence_of(first_fit(shop.jobs, shop.jobs.dues.argsort(kind="stable"))))
    return BranchAndPrice(shop, incumbent, run.budget.iterations)


@dataclass(order=True, kw_only=True)
class Node:
    ticks: int  # its lower bound
    serial: int  # falling, so that the newest of equals comes first
    bound: float = field(compare=False, default=0.0)
    restriction: Restriction = field(compare=False, default=Restriction())
    rows: list[Row] = field(compare=False, default_factory=list)  # and batches: what its parent's LP used
    batches: list[bytes] = field(compare=False, default_factory=list)


class BranchAndPrice:
    """The branch-and-price tree, searched best bound first. The threads share the open nodes, and each has its own LP.

    A tree for only a `part` of the solutions reports no bound.
    """

    def __init__(
        self,
        shop: SequenceShop,
        incumbent: Incumbent[Sequence],
        most_nodes: int | None = None,
        random: np.random.Generator | None = None,
        part: Restriction = EVERYTHING,
    ) -> None:
        self.jobs, self.incumbent, self._random = UrgentJobs(shop), incumbent, random
        self.frontier = Frontier(Node(ticks=-self.jobs.first_due, serial=0, restriction=part), most_nodes)
        self._proves = part == EVERYTHING
        self._serials, self._branchings = itertools.count(-1, -1), itertools.count()

    def explore(self, worker: int, seconds: float) -> bool:
        """Explore the tree for `seconds`. Returns False once there is nothing left to do."""
        return self.frontier.drive(self.incumbent.run, worker, seconds, self.steps)

    def steps(self) -> Iterator[None]:
        generation = None
        for node in self.frontier.nodes():
            if node is not None:
                generation = generation or ColumnGeneration(self.jobs, self.incumbent)
                yield from self._process(node, generation)
            yield

    def _process(self, node: Node, generation: ColumnGeneration) -> Iterator[None]:
        inherited = node.ticks
        if node.ticks < self.incumbent.best.ticks:
            generation.restrict(node.restriction, node.bound, node.rows, node.batches)
            for _ in generation.look_ahead(NODE_CUTS if node.serial else ROOT_CUTS):
                node.ticks = generation.ticks()
                self._report()
                yield
            generation.offer_rounded()
        if node.ticks >= self.incumbent.best.ticks:
            return self._settle(node, [])
        known = replace(
            node,
            bound=generation.bound,
            restriction=generation.restriction,
            rows=generation.solved.binding,
            batches=generation.solved.columns.packed(),
        )
        lowest = self.frontier.lowest(node.ticks)
        if node.ticks > inherited and node.ticks - lowest > POSTPONING * (self.incumbent.best.ticks - lowest):
            return self._settle(node, [known])
        narrowed = [known.restriction.narrowed(branch) for branch in best_branches(generation, self._random)]
        if not narrowed:
            return self._settle_leaf(node, generation)
        self._settle(node, [replace(known, serial=next(self._serials), restriction=each) for each in narrowed])
        if next(self._branchings) % BRANCHINGS_PER_DIVE == 0:
            yield from dive(generation)

    def _settle_leaf(self, node: Node, generation: ColumnGeneration) -> None:
        """Settle a node in which no job has a choice of leader.

        Where the sizes are rounded, batches that seem too large may yet fit.
        """
        jobs = self.jobs.shop.jobs
        if (sequence := self.jobs.sequence(generation.lp.allowed.argmax(axis=0))) is not None:
            self.incumbent.offer(sequence)
        is_in_doubt = sequence is None and bool((jobs.sizes != jobs.safe_sizes).any())
        self._settle(node, [node] * is_in_doubt, gives_up=True)

    def _settle(self, node: Node, children: list[Node], gives_up: bool = False) -> None:
        self.frontier.settle(node, children, gives_up)
        self._report()

    def _report(self) -> None:
        lowest = min(self.frontier.lowest(HUGE), self.incumbent.best.ticks)
        if self._proves:
            self.incumbent.run.prove(self.jobs.shop.jobs.bound(lowest), "partition", Basis.FLOATING_POINT)
