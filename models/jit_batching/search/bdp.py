"""Bounded dynamic programming: ranges of the total Q are split in order of bound, and single totals are solved."""

import heapq
import math
import threading
import time
from fractions import Fraction
from typing import NamedTuple

from lotbench.bounds.jit_batching.lagrangian import Relaxation, lagrangian, new_relaxation
from lotbench.exact import rounding_error
from lotbench.features import Objective, handles
from lotbench.models.jit_batching.search.knapsack import GAVE_UP, SOLVED, States, new_states, optimise
from lotbench.models.jit_batching.search.rounding import round_off
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.shop import BatchingShop
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SOLO_SECONDS = 0.03  # most instances end sooner than threads would pay
REPORT_SECONDS = 0.03
IDLE_SECONDS = 0.001  # of a thread that waits for others to split their ranges
EFFORT = 60_000_000  # state steps for one total, about half a second
MOST_STATES = 2**21
WHOLE_FLOATS = 2**52  # costs below this are whole numbers in floating point, so the dynamic program is exact


def solve(instance: JitBatching, run: Run) -> None:
    """Run bounded dynamic programming. An iteration is one total."""
    search = BranchAndBound(instance, run, only_rounds=False, most_iterations=run.budget.iterations)
    search.work(SOLO_SECONDS)
    if search.has_work() and not run.over():
        run.on_each_thread(lambda thread: search.work())
    search.report()
    run.count_iterations(search.iterations)


def lagrangian_bound(instance: JitBatching, run: Run) -> None:
    """Prove the Lagrangian bound. The first single total that the search reaches has the least bound of all."""
    search = BranchAndBound(instance, run, only_rounds=True, most_iterations=1)
    search.work()
    search.report()


class Node(NamedTuple):
    """A range of totals."""

    lower_bound: float
    least: int
    most: int


class BranchAndBound:
    """A best-first search over ranges of totals, shared by all threads.

    A single total is rounded and, unless `only_rounds`, solved.
    """

    SCOPE = handles(Objective.BATCHING_COST)

    def __init__(self, instance: JitBatching, run: Run, only_rounds: bool, most_iterations: int | None) -> None:
        self.SCOPE.require(instance, "BranchAndBound")
        self.run, self.only_rounds = run, only_rounds
        self.iterations, self.most_iterations = 0, most_iterations
        self.shop = shop = BatchingShop(instance, run)
        self.incumbent = Incumbent(shop, run)
        self._open = [Node(lower_bound=0.0, least=shop.least_total, most=shop.most_total)]
        self._held: set[Node] = set()  # those that threads are working on
        self._unsolved = math.inf  # the least bound of the totals that were only rounded
        self._lock = threading.Lock()
        shortest_takt = self.incumbent.offer(shop.evaluate(shop.choices.fewest_at(shop.most_total)))
        run.details["start_objective"] = float(shortest_takt.ticks)

    def has_work(self) -> bool:
        has_budget = self.most_iterations is None or self.iterations < self.most_iterations
        return has_budget and bool(self._open or self._held)

    def work(self, seconds: float = math.inf) -> None:
        products = len(self.shop.products)
        relaxation = new_relaxation(products)
        states = None if self.only_rounds else new_states(products, MOST_STATES)
        report_at = self.run.elapsed() + REPORT_SECONDS
        for _ in self.run.during(seconds):
            if not self.has_work():
                return
            if (node := self._take()) is None:
                time.sleep(IDLE_SECONDS)
                continue
            self._replace(node, self._expand(node, relaxation, states))
            if self.run.elapsed() > report_at:
                self.report()
                report_at = self.run.elapsed() + REPORT_SECONDS

    def report(self) -> None:
        """Prove the least bound of all that is not yet solved."""
        with self._lock:
            lowest = min([self._unsolved, *(node.lower_bound for node in (*self._held, *self._open[:1]))])
            best = self.incumbent.best.ticks
        if best * self.shop.most_total >= WHOLE_FLOATS:
            # Two solutions that it has compared are each off by the error of a sum over the products.
            best *= 1 - 2 * Fraction(rounding_error(len(self.shop.products) + 16, 1))
        source = "lagrangian" if self.only_rounds else "bdp"
        self.run.prove(best if lowest >= best else Fraction(lowest), source, Basis.FLOATING_POINT)

    def _take(self) -> Node | None:
        with self._lock:
            if not self._open:
                return None
            self._held.add(node := heapq.heappop(self._open))
            return node

    def _replace(self, node: Node, children: list[Node]) -> None:
        with self._lock:
            self._held.remove(node)
            for child in children:
                heapq.heappush(self._open, child)

    def _cutoff(self) -> float:
        return float(self.incumbent.best.ticks)

    def _expand(self, node: Node, relaxation: Relaxation, states: States | None) -> list[Node]:
        """The halves of a range that may hold a better solution. A single total is settled instead."""
        table, cutoff = self.shop.table, self._cutoff()
        if node.lower_bound > cutoff:
            return []
        if node.least == node.most:
            bound = max(node.lower_bound, lagrangian(table, relaxation, node.least, node.most, cutoff))
            if bound <= cutoff:
                self._settle(node.least, bound, relaxation, states)
            return []
        middle, children = (node.least + node.most) // 2, []
        for least, most in ((node.least, middle), (middle + 1, node.most)):
            bound = max(node.lower_bound, lagrangian(table, relaxation, least, most, cutoff))
            if bound <= cutoff:
                children.append(Node(lower_bound=bound, least=least, most=most))
        return children

    def _settle(self, total: int, bound: float, relaxation: Relaxation, states: States | None) -> None:
        """Round a single total and, if `states` is given, solve it. The relaxation must be that of this total."""
        shop = self.shop
        round_off(shop.table, relaxation, total)
        self.incumbent.offer(shop.evaluate(relaxation.picks))
        outcome = GAVE_UP if states is None else optimise(shop.table, relaxation, states, total, self._cutoff(), EFFORT)
        if outcome == SOLVED:
            self.incumbent.offer(shop.evaluate(relaxation.picks))
        with self._lock:
            self.iterations += 1
            if outcome == GAVE_UP:
                self._unsolved = min(self._unsolved, bound)
