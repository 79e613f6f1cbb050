"""Ghafari and Sahraeian's genetic algorithm: section 4. The paper gives no operators, so those are ours."""

from random import Random
from typing import Any, NamedTuple

import numpy as np

from lotbench.heuristics.serial_batch.random_keys import Keys
from lotbench.heuristics.serial_batch.sa import neighbour
from lotbench.heuristics.serial_batch.tuning import TUNED, run_code
from lotbench.kernel import Floats
from lotbench.models.serial_batch.schedules import Schedules
from lotbench.parameters import with_preset
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run


class Settings(NamedTuple):
    generations: int
    population: int
    crossover: float
    mutation: float


def solve(instance: SerialBatchShop, run: Run, preset: str | None, **given: Any) -> None:
    """Binary tournaments, uniform crossover and shift mutation, without elitism. `iterations` are generations."""
    preset = preset or run_code(instance)
    settings = with_preset(with_preset(Settings(*TUNED[preset][1]), given), {"generations": run.budget.iterations})
    run.details.update(preset=preset, settings=settings._asdict())
    keys = Keys(Schedules(instance, run, construct=False))
    random, vectors = Random(run.budget.seed), np.random.default_rng(run.budget.seed)
    drawn = (vectors.random(keys.count) * keys.machines for _ in range(settings.population))
    members = [(keys.makespan(member), member) for member in drawn]
    run.details["start_objective"] = float(keys.schedules.work.grid.value(keys.best))
    for generation in range(settings.generations):
        children: list[tuple[int, Floats]] = []
        while len(children) < settings.population:
            child, other = (min(random.sample(members, 2), key=lambda member: member[0])[1] for _ in range(2))
            if random.random() < settings.crossover:
                child = np.where(vectors.random(keys.count) < 0.5, child, other)
            if random.random() < settings.mutation:
                child = neighbour(child, "shift", keys.machines, random)
            children.append((keys.makespan(child), child))
        members = children
        run.count_iterations(generation + 1)
