"""A basic shop's memetic search: each child is improved by tabu search, in turn with the sizing LP."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints
from lotbench.compiling.random_numbers import random_state
from lotbench.heuristics.jobshop_streaming import blocks, swap_and_size
from lotbench.heuristics.jobshop_streaming.construction import by_heads_and_tails, by_random_offsets
from lotbench.heuristics.jobshop_streaming.memetic import Memetic
from lotbench.heuristics.jobshop_streaming.population import Population
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.shops.jobshop_streaming.sizing import best_parts
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)
FIRST_PATIENCE, MOST_PATIENCE = 500, 10_000  # moves without a gain; it grows with each child
LEAST_TENURE = 4  # the lots per machine are added
LEAST_GAIN, LEAST_GAIN_OF_GAP = 5e-4, 0.01  # either earns another turn of sequencing and sizing
ITERATIONS_PER_SWAP = 200  # which keeps their LPs to about a tenth of the time
MOVES_PER_ITERATION = 100
WORK_PER_PAUSE = 10_000  # iterations times operations, where iterations are not counted out


def solve(instance: JobShop, run: Run) -> None:
    """Run the memetic search. An iteration is 100 moves."""
    BasicSearch(instance, run).on_all_threads()


class BasicSearch(Memetic):
    """The memetic search of a basic shop. The first child is the incumbent."""

    def __init__(self, instance: JobShop, run: Run) -> None:
        SCOPE.require(instance, "the memetic search")
        self.evaluator = Evaluator(instance)
        self.operations, self.incumbent = self.evaluator.operations, Incumbent(self.evaluator, run)
        self.incumbent.offer(by_heads_and_tails(self.evaluator))
        super().__init__(run, len(self.operations))
        self.population, self._swaps = Population[Schedule](self.operations), 0
        self._tenure = LEAST_TENURE + len(instance.lots) // max(1, len(np.unique(self.operations.machines)))

    def _breed(self, thread: int) -> Iterator[None]:
        search = blocks.new_search(self.operations, random_state(self.run.budget.seed, thread))
        random = np.random.default_rng([self.run.budget.seed, thread])
        while True:
            self.births += 1
            parts, order = self._conceive(random)
            patience = min(MOST_PATIENCE, FIRST_PATIENCE * self.births)
            child = yield from self._sequence_and_size(search, parts, order, patience)
            if self.evaluator.instance.has_continuous_sizes() and self._deserves_swaps(child):
                for _ in swap_and_size.improve(self.evaluator, self.incumbent, child, random):
                    self._swaps += 1
                    yield
                child = min(child, self.incumbent.best, key=lambda schedule: schedule.ticks)
            self.population.admit(child)

    def _deserves_swaps(self, child: Schedule) -> bool:
        return child.ticks <= self.incumbent.best.ticks and self._swaps * ITERATIONS_PER_SWAP <= self.iterations

    def _conceive(self, random: np.random.Generator) -> tuple[Ints, Ints]:
        if self.births > 1 and (parents := self.population.parents(random)) is not None:
            parts, _, order = self.population.child(*parents, random)
            return parts, order
        founder = self.incumbent.best if self.births == 1 else by_random_offsets(self.evaluator, random)
        return founder.parts, founder.order

    def _sequence_and_size(
        self, search: blocks.TabuSearch, parts: Ints, order: Ints, patience: int
    ) -> Generator[None, None, Schedule]:
        """Alternate tabu search and the sizing LP, until a round gains too little."""
        previous_makespan = math.inf
        while True:
            found = yield from self._sequence(search, parts, order, patience)
            if not self.operations.is_free.any():
                return found
            if (resized := best_parts(self.operations, found.order, self.run)) is not None:
                found = min(self._offer(resized, found.order), found, key=lambda schedule: schedule.ticks)
            gap = found.ticks - self.incumbent.lower_bound()
            if previous_makespan - found.ticks <= max(0, min(LEAST_GAIN * found.ticks, LEAST_GAIN_OF_GAP * gap)):
                return found
            previous_makespan, parts, order = found.ticks, found.parts, found.order

    def _sequence(
        self, search: blocks.TabuSearch, parts: Ints, order: Ints, patience: int
    ) -> Generator[None, None, Schedule]:
        """One tabu search with these sizes."""
        blocks.restart(search, self.operations, parts, order)
        stride = 1 if self.run.budget.iterations is not None else 1 + WORK_PER_PAUSE // len(order)
        while blocks.improve(search, stride * MOVES_PER_ITERATION, patience, self._tenure):
            self.iterations += stride
            if search.counters[blocks.BEST_MAKESPAN] < self.incumbent.best.ticks:
                self._offer(parts, search.best_order)
            yield
        self.iterations += 1
        found = self._offer(parts, search.best_order)
        yield
        return found

    def _offer(self, parts: Ints, order: Ints) -> Schedule:
        return self.incumbent.offer(self.evaluator.schedule(parts, order))
