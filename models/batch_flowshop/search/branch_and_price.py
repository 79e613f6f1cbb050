"""Branch, cut and price on the numbers of long batches. Where all are whole, a MILP over listed batches decides."""

import itertools
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from lotbench.catalogue.scopes import declared_scope
from lotbench.models.batch_flowshop.search.column_generation import COST_TOLERANCE, ROOT_CUTS, ColumnGeneration, Duals
from lotbench.models.batch_flowshop.search.master import CountLimits, root_limits
from lotbench.models.batch_flowshop.search.partition_milp import partition_bound
from lotbench.models.batch_flowshop.search.restricted_master import Vertex
from lotbench.models.best_first import Frontier
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.construction import offer_first_fit
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solvers.pseudo_costs import DOWN, UP, Branch, PseudoCosts
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

FIRST_LISTING, MOST_ATTEMPTS = 1000, 8  # each attempt may list twice the batches, and take four times as long
FIRST_SECONDS = 0.5
NARROWING, MOST_NARROWINGS = 0.6, 12  # of the limit on reduced costs, until the batches are few enough to list
NODE_CUTS = 1  # rounds
NODES_PER_ROUNDING = 8
FIRST_SHORTCUT, SHORTCUT_SHARE = 4, 0.3  # it is tried at so many nodes, for this share of the time so far
FEW_PER_JOB = 10  # with so few batches left, HiGHS's cuts usually beat branching on counts


def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run branch and price. An iteration is a node."""
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    tree = BranchAndPrice(shop, incumbent, run.budget.iterations)
    run.on_each_thread(lambda thread: tree.explore(thread, math.inf))
    run.count_iterations(tree.nodes)


@dataclass(order=True, kw_only=True)
class Node:
    ticks: int  # its lower bound
    attempts: int = 0  # to close it by a MILP
    parent_bound: float  # in the master's unit
    serial: int
    limits: CountLimits = field(compare=False)
    branch: Branch | None = field(compare=False, default=None)
    start: Vertex | None = field(compare=False, default=None)


class BranchAndPrice:
    """The branch-and-price tree, searched best bound first.

    The threads share the open nodes, and each has its own LP.
    """

    def __init__(self, shop: JohnsonShop, incumbent: Incumbent[Partition], most_nodes: int | None = None) -> None:
        SCOPE.require(shop.instance, "branch and price")
        self.shop, self.incumbent = shop, incumbent
        limits, self._serials = root_limits(shop.jobs), itertools.count(1)
        self.frontier = Frontier(Node(ticks=0, parent_bound=0.0, serial=0, limits=limits), most_nodes)
        self._pseudo_costs = PseudoCosts(len(limits.least))
        self._root_duals: Duals | None = None
        self._next_shortcut: float = FIRST_SHORTCUT
        self._lock = threading.Lock()

    def explore(self, worker: int, seconds: float) -> bool:
        """Explore the tree for `seconds`. Returns False once there is nothing left to do."""
        return self.frontier.drive(self.incumbent.run, worker, seconds, self._work)

    @property
    def nodes(self) -> int:
        return self.frontier.taken

    def has_branched(self) -> bool:
        return self.nodes > 1

    def _work(self) -> Iterator[None]:
        generation = None
        for node in self.frontier.nodes():
            if node is not None:
                generation = generation or ColumnGeneration(self.shop, self.incumbent)
                yield from self._process(node, generation)
                self._try_shortcut(generation)
            yield

    def _may_improve(self, node: Node) -> bool:
        return node.ticks < self.incumbent.best.ticks

    def _process(self, node: Node, generation: ColumnGeneration) -> Iterator[None]:
        children: list[Node] = []
        if self._may_improve(node):
            generation.lp.restrict(node.limits, node.start)
            for duals in generation.improve_with_cuts(NODE_CUTS if node.serial else ROOT_CUTS):
                node.ticks = max(node.ticks, generation.ticks(duals.bound))
                self._report()
                yield
            self._root_duals = self._root_duals or duals
            if node.branch is not None:
                reached = min(duals.bound, self.incumbent.best.ticks / generation.master.unit)
                self._pseudo_costs.learn(node.branch, reached - node.parent_bound)
            self._try_rounding(node, generation)
            if self._may_improve(node):
                children = self._branch(node, duals, generation) or self._close(node, duals, generation)
        self.frontier.settle(node, children, gives_up=node.attempts + 1 == MOST_ATTEMPTS)
        self._report()

    def _try_rounding(self, node: Node, generation: ColumnGeneration) -> None:
        is_due = node.serial == 0 or self.nodes % NODES_PER_ROUNDING == 0 or generation.lp.is_whole()
        if is_due and (partition := self.shop.partition_of(generation.lp.rounded())) is not None:
            self.incumbent.offer(partition)

    def _try_shortcut(self, generation: ColumnGeneration) -> None:
        """Each time the nodes double, see whether the root's duals leave so few batches that one MILP ends it all."""
        with self._lock:
            if (duals := self._root_duals) is None or self.nodes < self._next_shortcut:
                return
            self._next_shortcut = 2 * self.nodes
        columns = generation.batches_within(duals, generation.gap(duals), FEW_PER_JOB * len(self.shop.jobs))
        if columns is not None:
            self._next_shortcut = math.inf  # one at a time
            seconds = max(FIRST_SECONDS, SHORTCUT_SHARE * self.incumbent.run.elapsed())
            bound = partition_bound(self.shop, self.incumbent, columns, seconds, root_limits(self.shop.jobs))
            self.incumbent.prove(bound, "partition", Basis.FLOATING_POINT)
            self._next_shortcut = 2 * self.nodes

    def _branch(self, node: Node, duals: Duals, generation: ColumnGeneration) -> list[Node]:
        children, counts, start = [], generation.lp.counts(), generation.lp.vertex()
        objective, most_gain = generation.lp.prober(), generation.gap(duals) + 1

        def probe(branch: Branch) -> float:
            return min(objective(branch.variable, branch.direction == UP) - duals.bound, most_gain)

        for branch in self._pseudo_costs.best_branches(counts, probe):
            limits = CountLimits(least=node.limits.least.copy(), most=node.limits.most.copy())
            if branch.direction == DOWN:
                limits.most[branch.variable] = math.floor(counts[branch.variable])
            else:
                limits.least[branch.variable] = math.ceil(counts[branch.variable])
            serial = next(self._serials)
            children.append(
                Node(
                    ticks=node.ticks, parent_bound=duals.bound, serial=serial, limits=limits, branch=branch, start=start
                )
            )
        return children

    def _close(self, node: Node, duals: Duals, generation: ColumnGeneration) -> list[Node]:
        """Try to close a node by a MILP over all batches whose reduced cost is within the gap.

        A solution within some distance of the bound has no batch whose reduced cost is larger. Returns the node for
        another attempt, if that leaves it open.
        """
        limit, effort = generation.gap(duals), 2**node.attempts
        for _ in range(MOST_NARROWINGS):
            if (columns := generation.batches_within(duals, limit, FIRST_LISTING * effort)) is not None:
                listed = partition_bound(self.shop, self.incumbent, columns, FIRST_SECONDS * effort**2, node.limits)
                unlisted = generation.ticks(duals.bound + limit + COST_TOLERANCE / 2, above=True)
                node.ticks = max(node.ticks, min(listed, unlisted))
                break
            limit *= NARROWING
        return [replace(node, attempts=node.attempts + 1, branch=None)] if self._may_improve(node) else []

    def _report(self) -> None:
        lowest = self.frontier.lowest(self.incumbent.best.ticks)
        self.incumbent.prove(lowest, "partition" if self.has_branched() else "column-generation", Basis.FLOATING_POINT)
