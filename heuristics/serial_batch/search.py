"""A search over both stages: stage 1 is annealed towards a target makespan, and stage 2 is then packed to meet it."""

from functools import partial
from itertools import islice

import numpy as np

from lotbench.bounds.serial_batch.spans import spans_of
from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints
from lotbench.compiling.random_numbers import random_state, uniform
from lotbench.heuristics.portfolio import one_search_per_thread
from lotbench.heuristics.serial_batch.first_stage import anneal, excess_of, new_first_stage
from lotbench.heuristics.serial_batch.second_stage import new_packing, pack, set_releases
from lotbench.models.serial_batch.johnson import johnson_schedule
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

# Temperatures, in mean processing times of a job. A cooling starts at HOT, or after the first up to REHEAT times that.
HOT, COLD, REHEAT = 0.1, 0.02, 20
PACKING_COLDNESS = 25  # stage 2 is packed at the mean processing time divided by this
FIRST_COOLING, LONGEST_COOLING = 4, 400  # in iterations; each is a third longer than the last
RETURN_CHANCE = 0.3  # that a cooling starts from the incumbent
MOST_MOVES = 1000  # in an iteration
SETTLING = 20  # an iteration makes one in this many of its moves, even if the target is met before
USUAL_ROUNDS, LEAST_DRAW = 10, 0.005  # a packing gets the former divided by a draw from 0 to 1 plus the latter
ROUNDS_FOR_AN_ORDER = 1000
# So that a kernel returns in time on a large shop: moves times groups, and rounds times jobs.
MOST_ANNEALING_WORK, MOST_PACKING_WORK = 1_000_000, 2_000_000


def solve(instance: SerialBatchShop, run: Run) -> None:
    """Run the two-stage search.

    An iteration is up to 1,000 moves in stage 1, and one packing if they meet the target.
    """
    incumbent = Incumbent(Evaluator(instance), run)
    incumbent.offer(johnson_schedule(instance))
    run.details["start_objective"] = float(run.objective or 0)
    one_search_per_thread(run, partial(TwoStageAnnealing, instance, incumbent))


class TwoStageAnnealing:
    """One thread's search for a target a stride below the incumbent.

    The stride doubles when a target is met, and halves when not.
    """

    def __init__(self, instance: SerialBatchShop, incumbent: Incumbent[Schedule], stream: int) -> None:
        SCOPE.require(instance, "the annealing of both stages")
        self.incumbent, self.evaluator = incumbent, Evaluator(instance)
        self.shop = shop = self.evaluator.shop
        self.random = random_state(incumbent.run.budget.seed, stream)
        self.stage1, self.stage2 = new_first_stage(spans_of(instance), self.random), new_packing(shop, self.random)
        self.mean_time = max(1.0, float(shop.stage2_times.mean() + shop.stage1_times.sum() / shop.job_count) / 2)
        self.moves = max(2, min(MOST_MOVES, MOST_ANNEALING_WORK // shop.group_count))
        self.iterations, self.stride = 0, 1
        self.hot, self.cooling_length, self.cooled = HOT, FIRST_COOLING, 0
        self._adopt(incumbent.best)

    def work(self, seconds: float, iterations: int | None = None) -> None:
        left = None if iterations is None else iterations - self.iterations
        for _ in islice(self.incumbent.run.during(seconds), left):
            self.iterations += 1
            self._iterate()

    def pack_behind(self, order: Ints) -> None:
        """Pack stage 2 behind the batches dispatched in this order."""
        listed = self.evaluator.from_orders(order.tolist())
        self._pack(listed.batch_machines, listed.batch_ends, self.incumbent.lower_bound(), ROUNDS_FOR_AN_ORDER)

    def _iterate(self) -> None:
        best = self.incumbent.best.ticks
        target = max(best - self.stride, min(best - 1, self.incumbent.lower_bound()))
        hot, cold = self._temperature(self.cooled), self._temperature(self.cooled + 1)
        if anneal(self.stage1, target, self.moves, hot, cold, self.moves // SETTLING) < self.moves:
            # Most packings succeed at once; now and then one gets much longer.
            rounds = int(USUAL_ROUNDS / (uniform(self.random) + LEAST_DRAW))
            self._pack(self.stage1.machines, self.stage1.ends, target, rounds)
        if self.incumbent.best.ticks <= target:
            self.stride *= 2
        else:
            self.stride, self.cooled = max(1, self.stride // 2), self.cooled + 1
        if self.cooled >= self.cooling_length:
            self._reheat()

    def _temperature(self, cooled: int) -> float:
        """The temperature after `cooled` iterations of geometric cooling."""
        return self.mean_time * self.hot * (COLD / self.hot) ** (cooled / self.cooling_length)

    def _reheat(self) -> None:
        self.cooled, self.cooling_length = 0, min(LONGEST_COOLING, self.cooling_length + 1 + self.cooling_length // 3)
        self.hot = HOT * REHEAT ** uniform(self.random)
        if uniform(self.random) < RETURN_CHANCE:
            self._adopt(self.incumbent.best)

    def _pack(self, batch_machines: Ints, batch_ends: Ints, target: int, rounds: int) -> None:
        set_releases(self.stage2, self.shop.releases(batch_ends))
        rounds = min(rounds, 1 + MOST_PACKING_WORK // self.shop.job_count)
        if pack(self.stage2, target, rounds, self.mean_time / PACKING_COLDNESS) < self.incumbent.best.ticks:
            self.incumbent.offer(self.evaluator.schedule(batch_machines, batch_ends, self.stage2.best_machines))

    def _adopt(self, schedule: Schedule) -> None:
        state = self.stage1
        state.order[:], state.machines[:] = self.evaluator.batches_by_end(schedule), schedule.batch_machines
        state.latest_first[:] = np.argsort(state.group_leads - schedule.batch_ends[state.group_batches])
        excess_of(state, state.order, state.machines, schedule.ticks)
