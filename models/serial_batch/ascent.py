"""Raises the bound by refuting one makespan after another."""

import math
from collections.abc import Callable

import numpy as np

from lotbench.basis import Basis
from lotbench.kernel import Ints
from lotbench.models.serial_batch import refutation
from lotbench.models.serial_batch.refutation import BATCH, CLOCK, FOUND, REFUTED, aim, new_search
from lotbench.models.serial_batch.schedules import Schedules
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run


def bound(instance: SerialBatchShop, run: Run) -> None:
    """The optimum of the relaxation, or as near as the time allows."""
    ascent = Ascent(Schedules(instance, run), lambda order: None)
    while ascent.climb(math.inf) and not run.over():
        pass


class Ascent:
    """`on_order` gets the batches, by start, of each stage-1 schedule that meets a target in the relaxation."""

    def __init__(self, schedules: Schedules, on_order: Callable[[Ints], None]) -> None:
        self.schedules, self.on_order = schedules, on_order
        self.searches = [(*new_search(schedules.work, from_end), from_end) for from_end in (True, False)]
        self.lowest, self.unrefuted, self.stride, self.target = 0, schedules.best.ticks, 1, -1
        self.spent = 0  # steps on the target in hand

    def climb(self, seconds: float) -> bool:
        """False once the relaxation has nothing more to give."""
        run = self.schedules.run
        for steps in run.slices(seconds=seconds, most=20_000):
            self.lowest = max(self.lowest, self.schedules.proven())
            self.unrefuted = min(self.unrefuted, self.schedules.best.ticks)
            if self.lowest >= self.unrefuted:
                return False
            if not self.lowest <= self.target < self.unrefuted:
                self.target = min(self.lowest + self.stride - 1, (self.lowest + self.unrefuted) // 2)
                self.spent = 0
                for search, _, from_end in self.searches:
                    aim(search, self.target, from_end)
            self._advance(steps)
        return True

    def _advance(self, steps: int) -> None:
        self.spent += steps
        for search, order, from_end in self.searches:
            outcome = (refutation.from_end if from_end else refutation.from_start)(search, steps)
            if outcome == REFUTED:
                self.lowest, self.stride = self.target + 1, 2 * self.stride
                self.schedules.run.prove(self.schedules.work.grid.value(self.lowest), "refutation", Basis.WHOLE_NUMBERS)
                return
            if outcome == FOUND:
                batches, clocks = search.trail[:-1, BATCH], search.trail[1:, CLOCK]
                starts = (-clocks if from_end else clocks) - search.lengths[batches]
                self.unrefuted, self.stride = self.target, 1
                self.on_order(order[batches[np.lexsort((search.lengths[batches], starts))]])
                return
        if self.spent > 300_000 and self.target > self.lowest:  # too hard for now: aim lower
            self.stride, self.target = max(1, (self.target - self.lowest) // 4), -1
