"""A small population of plans, bred by path relinking and improved by tabu search in turn with the sizing LP."""

import math
import threading
from collections.abc import Iterator
from functools import partial

import numpy as np

from lotbench.heuristics.jobshop_streaming.blocks import BEST, Search, approach, begin, improve, new_search
from lotbench.kernel import Ints, as_ints
from lotbench.models.jobshop_streaming.schedules import Plan, Schedules
from lotbench.models.jobshop_streaming.sizing import best_parts
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.random_numbers import random_state
from lotbench.run import Run

MEMBERS = 8
FIRST_PATIENCE, MOST_PATIENCE = 500, 10_000  # moves without a gain; it grows with each child
LEAST_GAIN = 5e-4  # for another turn of sequencing and sizing
MUTATED_LOTS = 2
ITERATIONS_PER_STEP = 100


def solve(instance: JobShop, run: Run) -> None:
    """An iteration is 100 moves."""
    population = Population(Schedules(instance, run))
    run.details["start_objective"] = float(run.objective or 0)
    run.in_parallel(
        *(partial(population.work, thread, math.inf, run.budget.iterations) for thread in range(run.budget.threads))
    )
    run.count_iterations(population.iterations)


class Population:
    def __init__(self, schedules: Schedules) -> None:
        self.schedules, self.operations, self.run = schedules, schedules.operations, schedules.run
        self.members: list[Plan] = []
        self.births = self.iterations = self.fruitless = 0
        self._breeders: dict[int, Iterator[None]] = {}
        self._lock = threading.Lock()
        machines = self.operations.machines
        self._queues = [np.flatnonzero(machines == machine)[:300] for machine in np.unique(machines)]
        self._tenure = 4 + len(self.operations.instance.lots) // len(self._queues)

    def work(self, thread: int, seconds: float, budget: int | None = None) -> None:
        deadline = self.run.elapsed() + seconds
        for _ in self._breeders.setdefault(thread, self._breed(thread)):
            if self.run.over() or self.run.elapsed() >= deadline or (budget is not None and self.iterations >= budget):
                return

    def _breed(self, thread: int) -> Iterator[None]:
        search = new_search(self.operations, random_state(self.run.budget.seed, thread))
        random = np.random.default_rng([self.run.budget.seed, thread])
        while True:
            self.births += 1
            parts, order = self._conceive(search, random)
            patience = min(MOST_PATIENCE, FIRST_PATIENCE * self.births)
            child = None
            while True:
                search.durations[:] = self.operations.durations(parts)
                begin(search, order)
                steps = 1 if self.run.budget.iterations is not None else 1 + 10_000 // len(order)
                while improve(search, steps * ITERATIONS_PER_STEP, patience, self._tenure):
                    self.iterations += steps
                    if search.state[BEST] < self.schedules.best.ticks:
                        self.schedules.offer(parts, search.best)
                    yield
                self.iterations += 1
                found = self.schedules.offer(parts, search.best)
                yield
                if (
                    self.operations.is_free.any()
                    and (resized := best_parts(self.operations, found.order, self.run)) is not None
                ):
                    found = min(self.schedules.offer(resized, found.order), found, key=lambda plan: plan.ticks)
                stalls = child is not None and found.ticks > child.ticks * (1 - LEAST_GAIN)
                child, parts, order = found, found.parts, found.order
                if stalls or not self.operations.is_free.any():
                    break
            self._admit(child)

    def _conceive(self, search: Search, random: np.random.Generator) -> tuple[Ints, Ints]:
        operations, members = self.operations, list(self.members)
        if self.births == 1:
            return self.schedules.best.parts, self.schedules.best.order
        if len(members) < MEMBERS:
            offsets = random.random(len(operations.instance.lots))[operations.lots]
            return operations.equal_parts, operations.order_by(
                offsets + operations.steps / (operations.steps.max() + 1)
            )
        mother, father = (members[index] for index in random.choice(len(members), 2, replace=False))
        search.order[:] = mother.order
        approach(search, as_ints(np.argsort(father.order)), max(1, self._distance(mother, father) // 2))
        if not operations.is_free.any():
            return mother.parts, search.order.copy()
        lengths = np.diff(operations.firsts)
        noise = random.dirichlet(np.ones(len(mother.parts))) * len(mother.parts) * operations.equal_parts
        weights = (random.random(len(lengths)) < MUTATED_LOTS / len(lengths)).repeat(lengths) * random.random()
        return operations.whole_parts(
            (1 - weights) * (mother.parts + father.parts) / 2 + weights * noise
        ), search.order.copy()

    def _distance(self, one: Plan, other: Plan) -> int:
        """The pairs on a machine that two plans order differently."""
        places, other_places, total = np.argsort(one.order), np.argsort(other.order), 0
        for queue in self._queues:
            ranks = other_places[queue][np.argsort(places[queue])]
            total += int(np.triu(ranks[:, None] > ranks).sum())
        return total

    def _admit(self, child: Plan) -> None:
        """A child competes with a member close to it, or else with the worst. A stale population starts anew."""
        with self._lock:
            members = self.members
            distances = [self._distance(child, member) for member in members]
            if len(members) < MEMBERS:
                members.append(child)
                return
            is_close = min(distances) < max(distances) / 4
            rival = int(np.argmin(distances) if is_close else np.argmax([member.ticks for member in members]))
            self.fruitless = 0 if child.ticks < members[rival].ticks * (1 - 1e-6) else self.fruitless + 1
            if child.ticks <= members[rival].ticks:
                members[rival] = child
            if self.fruitless > 5 * MEMBERS:
                self.members, self.fruitless = [], 0
