"""Frees the operations of a time window, and the sizes of a few lots in it, and solves that exactly."""

import math
from functools import partial

import numpy as np

from lotbench.heuristics.jobshop_streaming.tabu import Population
from lotbench.models.jobshop_streaming.cp import IntervalModel
from lotbench.models.jobshop_streaming.schedules import Schedules
from lotbench.models.jobshop_streaming.sizing import best_parts
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run
from lotbench.solvers import cpsat_adapter

EFFORT = 0.15  # of a window, in CP-SAT's deterministic seconds
FREED_LOTS = 3


def solve(instance: JobShop, run: Run) -> None:
    """An iteration is one window. The start is a short tabu search."""
    schedules = Schedules(instance, run)
    if run.start is None:
        Population(schedules).work(0, math.inf, 20)
    run.details["start_objective"] = float(run.objective or 0)
    windows = [Windows(schedules, thread) for thread in range(run.budget.threads)]
    run.in_parallel(*(partial(each.work, math.inf, run.budget.iterations) for each in windows))
    run.count_iterations(windows[0].done)


class Windows:
    """A window grows after it was solved in time, and shrinks otherwise."""

    def __init__(self, schedules: Schedules, stream: int) -> None:
        self.schedules, self.width, self.done = schedules, 40.0, 0
        self.random = np.random.default_rng([schedules.run.budget.seed, stream])

    def work(self, seconds: float, most: int | None = None) -> None:
        run = self.schedules.run
        deadline = run.elapsed() + seconds
        while self.done != most and not run.over() and run.elapsed() < deadline:
            self.done += 1
            self.width = min(len(self.schedules.operations), max(8, self.width * (1.1 if self._solve_one() else 0.8)))

    def _solve_one(self) -> bool:
        schedules, operations, best = self.schedules, self.schedules.operations, self.schedules.best
        count, width = len(operations), int(self.width)
        order = best.order[np.argsort(best.starts[best.order], kind="stable")]
        first = int(np.clip(self.random.integers(-width // 2, max(1, count - width // 2)), 0, max(0, count - width)))
        before, window, after = np.split(order, [first, first + width])
        freed = np.zeros_like(operations.is_free)
        freed[self.random.choice(operations.lots[window], FREED_LOTS)] = True
        model = IntervalModel(operations, schedules.run, best.parts, freed & operations.is_free)
        model.keep_machines_apart(window)
        for machine in np.unique(operations.machines):
            early, inside, late = (
                part[operations.machines[part] == machine].tolist() for part in (before, window, after)
            )
            model.keep_in_order(early + late)
            for each in inside:
                model.keep_in_order([*early[-1:], each, *late[:1]])
        for variable, value in model.hint(best):
            model.model.add_hint(variable, int(value))
        found = []
        status = cpsat_adapter.search(
            model.model,
            schedules.run,
            lambda value_of: found.append(model.plan(value_of)),
            max_deterministic_time=EFFORT,
        )
        for parts, new_order in found[-1:]:
            schedules.offer(parts, new_order, sideways=True)
            if operations.is_free.any() and (resized := best_parts(operations, new_order, schedules.run)) is not None:
                schedules.offer(resized, new_order, sideways=True)
        return status == "OPTIMAL"
