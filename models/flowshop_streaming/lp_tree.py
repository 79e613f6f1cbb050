"""Branch and bound over sequences with free sizes: an LP bounds each partial sequence, and leaves are sized exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

from lotbench.basis import Basis
from lotbench.errors import TooLarge
from lotbench.kernel import Ints
from lotbench.models.best_first import Frontier
from lotbench.models.flowshop_streaming import size_program
from lotbench.models.flowshop_streaming.own_spans import OwnSpans
from lotbench.models.flowshop_streaming.plans import Plans
from lotbench.models.flowshop_streaming.sizing import SizingModel, relaxed_sizes, whole_sizes
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import TOLERANCE, Run

MOST_SPANS = 2_000_000
FIRST_SECONDS, MOST_ATTEMPTS = 0.2, 12
FIRST_FRONT, LARGEST_FRONT = 1000, 16_000
LP_DEPTH = 2  # below it, the dynamic program alone bounds a node, where it applies


def solve(instance: FlowShop, run: Run) -> None:
    """An iteration is a node."""
    tree = LpTree(Plans(instance, run), run.budget.iterations)
    run.in_parallel(*(partial(tree.explore, thread, math.inf) for thread in range(run.budget.threads)))
    run.count_iterations(tree.frontier.taken)


def partial_sequence_bound(instance: FlowShop, run: Run) -> None:
    """The least LP over all choices of a first and a last lot, or over the nodes that as many LPs leave open."""
    LpTree(Plans(instance, run), 1 + len(instance.lots) ** 2, "partial-lp").explore(0, math.inf)


@dataclass(order=True)
class _Node:
    ticks: int
    attempts: int
    unplaced: int  # among equal bounds, the deeper node goes first
    front: tuple[int, ...]
    back: tuple[int, ...]
    is_bounded: bool = False


class LpTree:
    """Best bound first. A node gets its own LP only when its turn comes."""

    def __init__(self, plans: Plans, most_nodes: int | None = None, source: str = "bnb") -> None:
        self.plans, self.run, self.sublots, self.source = plans, plans.run, plans.sublots, source
        self.lots, machines = plans.sublots.rates.shape
        if self.lots * machines**2 > MOST_SPANS:
            raise TooLarge(
                "the lots and machine pairs are too many for LP bounds; the method 'auto' serves at this size"
            )
        # Without idling, each duration that was rounded down can make a lag one tick longer.
        is_safe = self.sublots.grid.lossless or self.sublots.instance.idling
        self.rounding = 0 if is_safe else len(self.sublots.equal_parts) * machines
        self.basis = Basis.FLOATING_POINT  # until a MILP has sized a sequence
        self.has_program = size_program.applies(self.sublots)
        self.frontier = Frontier(_Node(0, 0, self.lots, (), ()), most_nodes)

    @cached_property
    def spans(self) -> OwnSpans:
        return OwnSpans(self.sublots, self.run)

    def explore(self, worker: int, seconds: float) -> bool:
        return self.frontier.drive(self.run, worker, seconds, self._work)

    def _cutoff(self) -> int:
        """Divisible sizes are as good as optimal within half the tolerance."""
        best = self.plans.best.ticks
        return math.ceil(best * (1 - TOLERANCE / 2)) if self.sublots.instance.divisible else best

    def _work(self) -> Iterator[None]:
        for node in self.frontier.nodes():
            if node is not None:
                children = self._process(node) if node.ticks < self._cutoff() else []
                self.frontier.settle(node, children, gives_up=node.attempts + 1 == MOST_ATTEMPTS)
                ticks = min(self.frontier.lowest(2**62), self._cutoff()) - self.rounding
                self.run.prove(self.sublots.grid.value(ticks), self.source, self.basis)
            yield

    def _process(self, node: _Node) -> list[_Node]:
        rest = [lot for lot in range(self.lots) if lot not in node.front + node.back]
        if len(rest) == 1:
            return [self._size(node, self.sublots.spread([*node.front, *rest, *node.back]))]
        if not node.is_bounded:
            order, ticks = self.sublots.spread([*node.front, *node.back]), node.ticks
            gap = len(self.sublots.spread(list(node.front))), self.spans.together(rest)
            if self.has_program:
                ticks = max(ticks, size_program.partial_bound(self.plans, order, gap))
            if ticks < self._cutoff() and (not self.has_program or self.lots - len(rest) <= LP_DEPTH):
                model = SizingModel(self.sublots, order, gap)
                ticks = max(ticks, model.ticks(model.relaxation(self.run, presolve="off").bound))
            return [replace(node, ticks=ticks, is_bounded=True)] if ticks < self._cutoff() else []
        if len(node.front) <= len(node.back):
            return [_Node(node.ticks, 0, len(rest) - 1, (*node.front, lot), node.back) for lot in rest]
        return [_Node(node.ticks, 0, len(rest) - 1, node.front, (lot, *node.back)) for lot in rest]

    def _size(self, node: _Node, order: Ints) -> _Node:
        """A leaf gets the dynamic program, then the LP, then the MILP, each attempt with more room and time."""
        ticks = node.ticks
        if self.has_program:
            ticks = max(
                ticks, size_program.best_sizes(self.plans, order, min(FIRST_FRONT * 4**node.attempts, LARGEST_FRONT))
            )
        if ticks < self._cutoff() and node.attempts == 0:
            ticks = max(ticks, relaxed_sizes(self.plans, order))
        elif ticks < self._cutoff() and not self.sublots.instance.divisible:
            self.basis = Basis.SOLVER
            ticks = max(ticks, whole_sizes(self.plans, order, FIRST_SECONDS * 3**node.attempts))
        return replace(node, ticks=ticks, attempts=node.attempts + 1)
