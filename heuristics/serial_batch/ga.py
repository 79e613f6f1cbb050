"""Ghafari and Sahraeian's genetic algorithm: section 4. The paper gives no operators, so those are ours."""

from random import Random
from typing import Any

import numpy as np

from lotbench.heuristics.serial_batch.neighbourhoods import neighbour
from lotbench.heuristics.serial_batch.random_keys import RandomKeys
from lotbench.heuristics.serial_batch.tuning import genetic_settings, run_code
from lotbench.parameters import with_preset
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.solving.run import Run


def solve(instance: SerialBatchShop, run: Run, preset: str | None, **given: Any) -> None:
    """Run the genetic algorithm.

    It uses binary tournaments, uniform crossover and shift mutation, without elitism. `iterations` are generations.
    """
    preset = preset or run_code(instance)
    settings = with_preset(with_preset(genetic_settings(preset), given), {"generations": run.budget.iterations})
    run.details.update(preset=preset, settings=settings._asdict())
    keys = RandomKeys(instance, run)
    batches, machines = keys.shop.batch_count, keys.shop.stage1_machines
    random, vectors = Random(run.budget.seed), np.random.default_rng(run.budget.seed)
    population, makespans = [], []
    for _ in range(settings.population):
        population.append(vectors.random(batches) * machines)
        makespans.append(keys.makespan(population[-1]))
    run.details["start_objective"] = float(keys.shop.grid.value(keys.best_makespan))
    for generation in range(settings.generations):
        offspring, offspring_makespans = [], []
        for _ in range(settings.population):
            child, mate = population[_tournament(makespans, random)], population[_tournament(makespans, random)]
            if random.random() < settings.crossover:
                child = np.where(vectors.random(batches) < 0.5, child, mate)
            if random.random() < settings.mutation:
                child = neighbour(child, "shift", machines, random)
            offspring.append(child)
            offspring_makespans.append(keys.makespan(child))
        population, makespans = offspring, offspring_makespans
        run.count_iterations(generation + 1)


def _tournament(makespans: list[int], random: Random) -> int:
    """The better of two members."""
    one, other = random.sample(range(len(makespans)), 2)
    return one if makespans[one] <= makespans[other] else other
