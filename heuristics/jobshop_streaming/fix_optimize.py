"""Frees the operations of a time window, and the sizes of a few lots in it, and solves that exactly."""

import math
from functools import partial

import numpy as np

from lotbench.compiling.kernel import Ints
from lotbench.heuristics.jobshop_streaming.construction import by_heads_and_tails
from lotbench.heuristics.jobshop_streaming.tabu import BasicSearch
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.models.jobshop_streaming.formulations.cp import IntervalModel
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.shops.jobshop_streaming.sizing import best_parts
from lotbench.solvers import cpsat_adapter
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

START_ITERATIONS = 20  # of the tabu search
FIRST_WIDTH, LEAST_WIDTH = 40.0, 8  # of a window, in operations
GROWTH, SHRINKAGE = 1.1, 0.8
EFFORT = 0.15  # of a window, in CP-SAT's deterministic seconds
FREED_LOTS = 3


def solve(instance: JobShop, run: Run) -> None:
    """Run fix and optimize. An iteration is one window. The start is a short tabu search."""
    evaluator = Evaluator(instance)
    incumbent = Incumbent(evaluator, run)
    incumbent.offer(by_heads_and_tails(evaluator))
    if len(evaluator.operations) == 0:
        return
    if run.start is None:
        (search := BasicSearch(instance, run)).work(0, math.inf, START_ITERATIONS)
        incumbent.offer(search.incumbent.best)
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, partial(FixAndOptimize, evaluator, incumbent))


class FixAndOptimize:
    """One thread's search. A window grows after it was solved in time, and shrinks otherwise."""

    def __init__(self, evaluator: Evaluator, incumbent: Incumbent[Schedule], thread: int) -> None:
        self.evaluator, self.operations = evaluator, evaluator.operations
        self.incumbent, self.run = incumbent, incumbent.run
        self.width, self.iterations = FIRST_WIDTH, 0
        self.random = np.random.default_rng([self.run.budget.seed, thread])

    def work(self, seconds: float, iterations: int | None = None) -> None:
        for _ in self.run.during(seconds):
            if self.iterations == iterations:
                return
            self.iterations += 1
            factor = GROWTH if self._optimise(self._window_model(self.incumbent.best)) else SHRINKAGE
            self.width = min(len(self.operations), max(LEAST_WIDTH, self.width * factor))

    def _window_model(self, best: Schedule) -> IntervalModel:
        operations, count, width = self.operations, len(self.operations), int(self.width)
        by_start = best.order[np.argsort(best.starts[best.order], kind="stable")]
        # Drawn beyond both ends, so that the first and last operations get their turns.
        first = int(np.clip(self.random.integers(-width // 2, max(1, count - width // 2)), 0, max(0, count - width)))
        before, window, after = np.split(by_start, [first, first + width])
        is_freed = np.zeros_like(operations.is_free)
        is_freed[self.random.choice(operations.lots[window], FREED_LOTS)] = True
        intervals = IntervalModel(self.evaluator, self.run, best.parts, is_freed & operations.is_free)
        intervals.add_no_overlap(window)
        _fix_outside(intervals, before, window, after)
        for variable, value in intervals.hint(best):
            intervals.model.add_hint(variable, int(value))
        return intervals

    def _optimise(self, intervals: IntervalModel) -> bool:
        """Offer the best schedule found, then its order with the LP's sizes. Returns whether the window was solved."""
        operations, found = self.operations, []
        status = cpsat_adapter.search(
            intervals.model,
            self.run,
            lambda value_of: found.append(intervals.schedule(value_of)),
            max_deterministic_time=EFFORT,
        )
        if found:
            order = self.incumbent.offer(found[-1], sideways=True).order
            if operations.is_free.any() and (resized := best_parts(operations, order, self.run)) is not None:
                self.incumbent.offer(self.evaluator.schedule(resized, order), sideways=True)
        return status == "OPTIMAL"


def _fix_outside(intervals: IntervalModel, before: Ints, window: Ints, after: Ints) -> None:
    """Fix the operations outside the window: on each machine they keep their sequence, and their side of it."""
    machines = intervals.operations.machines
    for machine in np.unique(machines):
        early, inside, late = (part[machines[part] == machine].tolist() for part in (before, window, after))
        intervals.add_sequence(early + late)
        for operation in inside:
            intervals.add_sequence([*early[-1:], operation, *late[:1]])
