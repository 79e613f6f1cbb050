"""A destructive lower bound: it rises as one target makespan after another is refuted.

Stage 1 is searched exactly, with stage 2 relaxed to its span. Either of two searches refutes a target alone. Where one
finds a schedule, stage 2's LP may refute that, and the search goes on with what it has learnt.
"""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints
from lotbench.models.serial_batch.johnson import johnson_schedule
from lotbench.models.serial_batch.search.certificates import loosened, new_knapsack, refutes
from lotbench.models.serial_batch.search.from_end import SearchFromEnd
from lotbench.models.serial_batch.search.from_start import SearchFromStart
from lotbench.models.serial_batch.search.tree import FOUND, REFUTED, RUNNING
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__, "bound")
MOST_BATCHES = 200
SLICE_STEPS = 20_000
CERTIFICATES = 30  # the latest, which are tried before the LP
FIRST_PREFIX, PREFIX_GROWTH = 4, 2  # of the batches with the earliest deadlines, whose LP is tried first
FROM_END = 0.75  # of the time; that search is the better at long proofs
PATIENCE = 0.1  # seconds on one target, after which a lower one is tried
NO_TARGET = -1


def bound(instance: SerialBatchShop, run: Run) -> None:
    """Raise the destructive bound as high as the relaxations and the time allow."""
    incumbent = Incumbent(Evaluator(instance), run)
    incumbent.offer(johnson_schedule(instance))
    Refutation(instance, incumbent, lambda order: None).work(math.inf)


class Refutation:
    """The refutation of targets.

    `on_order` gets the batches, by start, of each stage-1 schedule that meets a target in the relaxation. All makespans
    below `lower_bound` are refuted, and `unrefuted` cannot be. Targets lie between, at a stride from the lower bound
    that doubles with each refutation.
    """

    def __init__(
        self, instance: SerialBatchShop, incumbent: Incumbent[Schedule], on_order: Callable[[Ints], None]
    ) -> None:
        SCOPE.require(instance, "the refutation of makespans")
        self.incumbent, self.on_order = incumbent, on_order
        self._evaluator = Evaluator(instance)
        self._knapsack = new_knapsack(self._evaluator.shop, incumbent.best.ticks)
        self._certificates = deque[Ints](maxlen=CERTIFICATES)
        self.searches = SearchFromEnd(instance, incumbent.best.ticks), SearchFromStart(instance, self._knapsack)
        self.lower_bound, self.unrefuted = 0, incumbent.best.ticks
        self.target, self.stride = NO_TARGET, 1

    def work(self, seconds: float) -> bool:
        """Refute targets for `seconds`. Returns False once the relaxation cannot raise the bound further."""
        for _ in self.incumbent.run.during(seconds):
            self.lower_bound = max(self.lower_bound, self.incumbent.lower_bound())
            self.unrefuted = min(self.unrefuted, self.incumbent.best.ticks)
            if self.lower_bound >= self.unrefuted:
                return False
            if not self.lower_bound <= self.target < self.unrefuted:
                self._aim(min(self.lower_bound + self.stride - 1, (self.lower_bound + self.unrefuted) // 2))
            self._advance()
        return True

    def _aim(self, target: int) -> None:
        self.target, self._seconds = target, [0.0, 0.0]  # by search
        for search in self.searches:
            search.aim(target)

    def _turn(self) -> int:
        """The search that is behind its share of the time."""
        return int(self._seconds[0] * (1 - FROM_END) > self._seconds[1] * FROM_END)

    def _advance(self) -> None:
        turn, began = self._turn(), time.perf_counter()
        search = self.searches[turn]
        outcome = search.advance(SLICE_STEPS)
        if outcome == RUNNING and isinstance(search, SearchFromEnd):
            search.leave_dead_end(self.incumbent.run)
        if outcome == FOUND and (outcome := self._judge(search)) == FOUND:
            self.unrefuted, self.stride = self.target, 1
        elif outcome == REFUTED:
            self.lower_bound, self.stride = self.target + 1, 2 * self.stride
            self.incumbent.prove(self.lower_bound, "refutation", Basis.WHOLE_NUMBERS)
        elif sum(self._seconds) > PATIENCE and self.target > self.lower_bound:
            self.target, self.stride = NO_TARGET, max(1, (self.target - self.lower_bound) // 4)
        self._seconds[turn] += time.perf_counter() - began

    def _judge(self, search: SearchFromEnd | SearchFromStart) -> int:
        """Test the schedule that a search has found against stage 2's LP, and return RUNNING, REFUTED or FOUND."""
        order, knapsack = search.found_order(), self._knapsack
        deadlines = self.target - self._evaluator.from_orders(order.tolist()).batch_ends
        known = (each for each in reversed(self._certificates) if refutes(knapsack, each, deadlines))
        if (values := next(known, None)) is None and (values := self._new_certificate(deadlines)) is None:
            self.on_order(order)
            return FOUND
        if isinstance(search, SearchFromStart):
            return RUNNING if search.learn(values, self._new_certificate) else FOUND
        latest = self.target - self._evaluator.shop.stage1_times
        if ((deadlines := loosened(knapsack, values, deadlines, latest)) == latest).all():
            return REFUTED
        return RUNNING if search.forbid(deadlines, latest) else FOUND

    def _new_certificate(self, deadlines: Ints) -> Ints | None:
        from lotbench.models.serial_batch.search.stage2_lp import certificate  # most runs end without a solver

        by_deadline, count = np.argsort(deadlines, kind="stable"), FIRST_PREFIX
        while (values := certificate(self._knapsack, deadlines, self.incumbent.run, by_deadline[:count])) is None:
            if count >= len(deadlines):
                return None
            count = PREFIX_GROWTH * count if PREFIX_GROWTH**2 * count < len(deadlines) else len(deadlines)
        self._certificates.append(values)
        return values
