"""Branch and bound over sequences with free sizes: an LP bounds each partial sequence, and leaves are sized exactly."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from lotbench.bounds.flowshop_streaming.own_spans import OwnSpans
from lotbench.bounds.flowshop_streaming.sizing_lp import Gap, SizingModel
from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import HUGE, Ints
from lotbench.errors import TooLarge
from lotbench.models.best_first import Frontier
from lotbench.models.flowshop_streaming.search import size_program
from lotbench.models.flowshop_streaming.search.sizing import Sizer
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.sublot_line import SublotLineShop
from lotbench.solving.basis import Basis
from lotbench.solving.run import TOLERANCE, Run

SCOPE = declared_scope(__name__)
MOST_SPANS = 2_000_000
MOST_ATTEMPTS = 12  # at a leaf
FIRST_SECONDS, SECONDS_GROWTH = 0.2, 3  # for branching on its sizes, from attempt to attempt
FIRST_FRONT, FRONT_GROWTH, LARGEST_FRONT = 1000, 4, 16_000  # for its dynamic program
LP_DEPTH = 2  # below it, the dynamic program alone bounds a node, where it applies


def solve(instance: FlowShop, run: Run) -> None:
    """Run branch and bound. An iteration is a node."""
    tree = _new_tree(instance, run, run.budget.iterations, "bnb")
    run.on_each_thread(lambda thread: tree.explore(thread, math.inf))
    run.count_iterations(tree.frontier.taken)


def partial_sequence_bound(instance: FlowShop, run: Run) -> None:
    """The least LP over all choices of a first and a last lot, or over the nodes that as many LPs leave open."""
    _new_tree(instance, run, 1 + len(instance.lots) ** 2, "partial-lp").explore(0, math.inf)


def _new_tree(instance: FlowShop, run: Run, most_nodes: int | None, source: str) -> "LpTree":
    shop = SublotLineShop(instance)
    return LpTree(Sizer(shop, shop.incumbent(run)), most_nodes, source)


@dataclass(order=True)
class _Node:
    ticks: int  # its lower bound
    attempts: int
    unplaced: int  # among equal bounds, the deeper node goes first
    front: tuple[int, ...]
    back: tuple[int, ...]
    is_bounded: bool = False


class LpTree:
    """The tree of partial sequences, searched best bound first. A node gets its own LP only when its turn comes."""

    def __init__(self, sizer: Sizer, most_nodes: int | None = None, source: str = "bnb") -> None:
        shop = sizer.shop
        SCOPE.require(shop.instance, "LpTree")
        if shop.lot_count * shop.machine_count**2 > MOST_SPANS:
            raise TooLarge(
                "the lots and machine pairs are too many for LP bounds; the method 'auto' serves at this size"
            )
        self.shop, self.sublots, self.sizer, self.run = shop, sizer.sublots, sizer, sizer.run
        # Without idling, each duration that was rounded down can make a lag one tick longer.
        is_safe = self.sublots.grid.lossless or shop.instance.idling
        self.rounding = 0 if is_safe else len(self.sublots.equal_parts) * shop.machine_count
        self.source = source
        self.has_program = size_program.applies(sizer)
        self.frontier = Frontier(_Node(ticks=0, attempts=0, unplaced=shop.lot_count, front=(), back=()), most_nodes)

    @cached_property
    def spans(self) -> OwnSpans:
        return OwnSpans(self.sublots, self.run)

    def explore(self, worker: int, seconds: float) -> bool:
        return self.frontier.drive(self.run, worker, seconds, self._work)

    def _cutoff(self) -> int:
        """The cutoff in ticks. Divisible sizes count as optimal within half the tolerance."""
        best = self.sizer.best_ticks()
        return math.ceil(best * (1 - TOLERANCE / 2)) if self.shop.instance.divisible else best

    def _work(self) -> Iterator[None]:
        for node in self.frontier.nodes():
            if node is not None:
                children = self._process(node) if node.ticks < self._cutoff() else []
                self.frontier.settle(node, children, gives_up=node.attempts + 1 == MOST_ATTEMPTS)
                ticks = min(self.frontier.lowest(HUGE), self._cutoff()) - self.rounding
                self.run.prove(self.sublots.grid.value(ticks), self.source, Basis.FLOATING_POINT)
            yield

    def _process(self, node: _Node) -> list[_Node]:
        """The nodes that take this one's place."""
        unplaced = [lot for lot in range(self.shop.lot_count) if lot not in node.front + node.back]
        if len(unplaced) == 1:
            return [self._size(node, self.sublots.spread([*node.front, *unplaced, *node.back]))]
        if node.is_bounded:
            return self._branch(node, unplaced)
        ticks = self._lower_bound(node, unplaced)
        return [replace(node, ticks=ticks, is_bounded=True)] if ticks < self._cutoff() else []

    def _branch(self, node: _Node, unplaced: list[int]) -> list[_Node]:
        """The children of a node, which extend the front and the back in turn."""
        at_front = len(node.front) <= len(node.back)
        ends = [((*node.front, lot), node.back) if at_front else (node.front, (lot, *node.back)) for lot in unplaced]
        return [
            _Node(ticks=node.ticks, attempts=0, unplaced=len(unplaced) - 1, front=front, back=back)
            for front, back in ends
        ]

    def _lower_bound(self, node: _Node, unplaced: list[int]) -> int:
        order, ticks = self.sublots.spread([*node.front, *node.back]), node.ticks
        gap = Gap(place=len(self.sublots.spread(list(node.front))), spans=self.spans.together(unplaced))
        if self.has_program:
            ticks = max(ticks, size_program.partial_bound(self.sizer, order, gap))
        if ticks < self._cutoff() and (not self.has_program or len(node.front + node.back) <= LP_DEPTH):
            model = SizingModel(self.sublots, order, gap)
            ticks = max(ticks, model.ticks(model.relaxation(self.run, presolve="off").bound))
        return ticks

    def _size(self, node: _Node, order: Ints) -> _Node:
        """Size a leaf by the dynamic program, the LP, then branching on its sizes; each attempt has higher limits."""
        sizer, ticks = self.sizer, node.ticks
        if self.has_program:
            largest_front = min(FIRST_FRONT * FRONT_GROWTH**node.attempts, LARGEST_FRONT)
            ticks = max(ticks, size_program.best_sizes(sizer, order, largest_front))
        if ticks < self._cutoff() and node.attempts == 0:
            ticks = max(ticks, sizer.relaxed_sizes(order))
        elif ticks < self._cutoff() and not self.shop.instance.divisible:
            ticks = max(ticks, sizer.whole_sizes(order, FIRST_SECONDS * SECONDS_GROWTH**node.attempts))
        return replace(node, ticks=ticks, attempts=node.attempts + 1)
