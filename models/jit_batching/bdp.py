"""Bounded dynamic programming: ranges of the total Q are split in order of bound, and single totals are solved."""

import heapq
import math
import threading
import time
from fractions import Fraction
from typing import Literal

from lotbench.basis import Basis
from lotbench.models.jit_batching.knapsack import MOST_STATES, Knapsack, knapsack, lagrangian, optimise, round_off
from lotbench.models.jit_batching.plans import Plans
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.run import Run

SOLO_SECONDS = 0.03  # most instances end sooner than threads would pay
EFFORT = 60_000_000  # state steps for one total, about half a second


def solve(instance: JitBatching, run: Run) -> None:
    """An iteration is one total."""
    search = Search(Plans(instance, run), "solve", run.budget.iterations)
    search.work(SOLO_SECONDS)
    if search.is_open():
        run.in_parallel(*[search.work] * run.budget.threads)
    search.report()
    run.count_iterations(search.totals)


def lagrangian_bound(instance: JitBatching, run: Run) -> None:
    search = Search(Plans(instance, run), "round", 1)
    search.work()
    search.report()


class Search:
    def __init__(self, plans: Plans, treatment: Literal["solve", "round"], most_totals: int | None) -> None:
        self.plans, self.treatment, self.totals, self.most_totals = plans, treatment, 0, most_totals
        self._open = [(0.0, plans.least_total, plans.most_total)]
        self._held: dict[int, float] = {}  # the bounds of ranges being worked on, by their first total
        self._unsolved = math.inf  # the least bound of the totals that were only rounded
        self._lock = threading.Lock()
        plans.run.details["start_objective"] = float(plans.offer(plans.fewest_at(plans.most_total)))

    def is_open(self) -> bool:
        has_budget = self.most_totals is None or self.totals < self.most_totals
        return bool(self._open or self._held) and has_budget and not self.plans.run.over()

    def work(self, seconds: float = math.inf) -> None:
        run = self.plans.run
        scratch = knapsack(len(self.plans.instance.products), MOST_STATES if self.treatment == "solve" else 1)
        deadline, report_at = run.elapsed() + seconds, run.elapsed() + SOLO_SECONDS
        while self.is_open() and run.elapsed() < deadline:
            with self._lock:
                taken = heapq.heappop(self._open) if self._open else None
                if taken is not None:
                    self._held[taken[1]] = taken[0]
            if taken is None:
                time.sleep(0.001)
                continue
            parts = self._process(scratch, *taken) if taken[0] <= self.plans.cutoff else []
            with self._lock:
                del self._held[taken[1]]
                for part in parts:
                    heapq.heappush(self._open, part)
            if run.elapsed() > report_at:
                self.report()
                report_at = run.elapsed() + SOLO_SECONDS

    def report(self) -> None:
        run = self.plans.run
        with self._lock:
            lowest = min([self._unsolved, *self._held.values(), *(part[0] for part in self._open[:1])])
            incumbent = Fraction(run.objective or 0)
        # Below 2**53 the dynamic program's floats are whole numbers, and its optimum is exact.
        if incumbent * self.plans.most_total >= 2**52:
            incumbent *= 1 - Fraction(1, 10**10)
        source = "bdp" if self.treatment == "solve" else "lagrangian"
        run.prove(incumbent if lowest >= incumbent else Fraction(lowest), source, Basis.FLOATING_POINT)

    def _process(self, scratch: Knapsack, bound: float, least: int, most: int) -> list[tuple[float, int, int]]:
        plans, table = self.plans, self.plans.table
        if least < most:
            middle = (least + most) // 2
            halves = ((least, middle), (middle + 1, most))
            parts = [(max(bound, lagrangian(table, scratch, *half, plans.cutoff)), *half) for half in halves]
            return [part for part in parts if part[0] <= plans.cutoff]
        bound = max(bound, lagrangian(table, scratch, least, least, plans.cutoff))
        if bound > plans.cutoff:
            return []
        round_off(table, scratch, least)
        plans.offer(scratch.picks)
        found = optimise(table, scratch, least, plans.cutoff, EFFORT) if self.treatment == "solve" else -1
        if found > 0:
            plans.offer(scratch.picks)
        with self._lock:
            self.totals += 1
            self._unsolved = min(self._unsolved, bound if found < 0 else math.inf)
        return []
