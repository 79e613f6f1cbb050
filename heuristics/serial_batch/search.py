"""A search over both stages: stage 1 is annealed towards a target, and stage 2 is then packed to meet it."""

import math
from functools import partial

import numpy as np

from lotbench.heuristics.serial_batch.first_stage import anneal, excess_of, line
from lotbench.heuristics.serial_batch.second_stage import pack, packing, release
from lotbench.kernel import Ints
from lotbench.models.serial_batch.schedules import Schedule, Schedules, from_orders, schedule
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.random_numbers import random_state, uniform
from lotbench.run import Run

FIRST_COOLING, LONGEST_COOLING = 4, 400  # in iterations


def solve(instance: SerialBatchShop, run: Run) -> None:
    """An iteration is up to 1,000 moves in stage 1, and one packing if they meet the target."""
    schedules = Schedules(instance, run)
    run.details["start_objective"] = float(run.objective or 0)
    searches = [Search(schedules, stream) for stream in range(run.budget.threads)]
    run.in_parallel(*(partial(search.work, math.inf, run.budget.iterations) for search in searches))
    run.count_iterations(searches[0].iterations)


class Search:
    def __init__(self, schedules: Schedules, stream: int) -> None:
        self.schedules, work = schedules, schedules.work
        self.random = random_state(schedules.run.budget.seed, stream)
        self.line, self.packing = line(work, self.random), packing(work, self.random)
        self.scale = max(1.0, float(work.times.mean() + work.lengths.sum() / len(work.times)) / 2)
        self.moves = max(2, min(1000, 1_000_000 // len(work.quotas)))
        self.iterations, self.cooled, self.cooling, self.stride, self.hot = 0, 0, FIRST_COOLING, 1, 0.1
        self._adopt(schedules.best)

    def work(self, seconds: float, most: int | None = None) -> None:
        run = self.schedules.run
        deadline = run.elapsed() + seconds
        while self.iterations != most and not run.over() and run.elapsed() < deadline:
            self.iterations += 1
            self._iterate()

    def finish(self, order: Ints) -> None:
        """Pack stage 2 behind the batches dispatched in this order."""
        first = from_orders(self.schedules.work, order.tolist())
        self._pack(first.first_machines, first.ends, self.schedules.proven(), 1000)

    def _iterate(self) -> None:
        best = self.schedules.best.ticks
        target = max(best - self.stride, min(best - 1, self.schedules.proven()))
        hot, cold = (
            self.scale * self.hot * (0.02 / self.hot) ** (step / self.cooling)
            for step in (self.cooled, self.cooled + 1)
        )
        self.cooled += 1
        if anneal(self.line, target, self.moves, hot, cold, self.moves // 20) < self.moves:
            # Most packings succeed at once; now and then one gets much longer.
            self._pack(self.line.machines[0], self.line.ends, target, int(10 / (uniform(self.random) + 0.005)))
        if self.schedules.best.ticks <= target:
            self.stride, self.cooled = 2 * self.stride, self.cooled - 1
        elif self.stride > 1:
            self.stride //= 2
        if self.cooled >= self.cooling:
            self.cooled, self.cooling = 0, min(LONGEST_COOLING, self.cooling + 1 + self.cooling // 3)
            self.hot = 0.1 * 20 ** uniform(self.random)
            if uniform(self.random) < 0.3:
                self._adopt(self.schedules.best)

    def _pack(self, first_machines: Ints, ends: Ints, target: int, rounds: int) -> None:
        work = self.schedules.work
        release(work, self.packing, ends)
        rounds = min(rounds, 1 + 2_000_000 // len(work.times))
        if pack(self.packing, target, rounds, self.scale / 25) < self.schedules.best.ticks:
            self.schedules.offer(schedule(work, first_machines, ends, self.packing.best))

    def _adopt(self, known: Schedule) -> None:
        work = self.schedules.work
        self.line.orders[0], self.line.machines[0] = np.lexsort((-work.lengths, known.ends)), known.first_machines
        self.line.by_release[:] = np.argsort(self.line.group_leads - known.ends[self.line.group_batches])
        excess_of(self.line, 0, known.ticks)
