"""A destructive lower bound: it rises as one target makespan after another is refuted.

Stage 1 is searched exactly, with stage 2 relaxed to its span. Either of two searches refutes a target alone.
"""

import math
from collections.abc import Callable

from lotbench.basis import Basis
from lotbench.features import Objective, handles
from lotbench.incumbent import Incumbent
from lotbench.kernel import Ints
from lotbench.models.serial_batch.johnson import johnson_schedule
from lotbench.models.serial_batch.search.from_end import SearchFromEnd
from lotbench.models.serial_batch.search.from_start import SearchFromStart
from lotbench.models.serial_batch.search.tree import FOUND, REFUTED
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule

SCOPE = handles(Objective.MAKESPAN)
MOST_BATCHES = 200
MOST_SLICE_STEPS = 20_000
PATIENCE = 300_000  # steps on one target, after which a lower one is tried
NO_TARGET = -1


def bound(instance: SerialBatchShop, run: Run) -> None:
    """The optimum of the relaxation, or as near as the time allows."""
    incumbent = Incumbent(Evaluator(instance), run)
    incumbent.offer(johnson_schedule(instance))
    Refutation(instance, incumbent, lambda order: None).work(math.inf)


class Refutation:
    """`on_order` gets the batches, by start, of each stage-1 schedule that meets a target in the relaxation.

    All makespans below `lower_bound` are refuted, and `unrefuted` cannot be. Targets lie between, at a stride from the
    lower bound that doubles with each refutation.
    """

    def __init__(
        self, instance: SerialBatchShop, incumbent: Incumbent[Schedule], on_order: Callable[[Ints], None]
    ) -> None:
        SCOPE.require(instance, "the refutation of makespans")
        self.incumbent, self.on_order = incumbent, on_order
        self.searches = SearchFromEnd(instance), SearchFromStart(instance)
        self.lower_bound, self.unrefuted = 0, incumbent.best.ticks
        self.target, self.stride, self.steps_on_target = NO_TARGET, 1, 0

    def work(self, seconds: float) -> bool:
        """False once the relaxation has nothing more to give."""
        for steps in self.incumbent.run.slices(seconds=seconds, most=MOST_SLICE_STEPS):
            self.lower_bound = max(self.lower_bound, self.incumbent.lower_bound())
            self.unrefuted = min(self.unrefuted, self.incumbent.best.ticks)
            if self.lower_bound >= self.unrefuted:
                return False
            if not self.lower_bound <= self.target < self.unrefuted:
                self._aim(min(self.lower_bound + self.stride - 1, (self.lower_bound + self.unrefuted) // 2))
            self._advance(steps)
        return True

    def _aim(self, target: int) -> None:
        self.target, self.steps_on_target = target, 0
        for search in self.searches:
            search.aim(target)

    def _advance(self, steps: int) -> None:
        self.steps_on_target += steps
        for search in self.searches:
            outcome = search.advance(steps)
            if outcome == REFUTED:
                self.lower_bound, self.stride = self.target + 1, 2 * self.stride
                self.incumbent.prove(self.lower_bound, "refutation", Basis.WHOLE_NUMBERS)
                return
            if outcome == FOUND:
                self.unrefuted, self.stride = self.target, 1
                self.on_order(search.found_order())
                return
        if self.steps_on_target > PATIENCE and self.target > self.lower_bound:
            self.target, self.stride = NO_TARGET, max(1, (self.target - self.lower_bound) // 4)
