"""Ghafari and Sahraeian's genetic algorithm: section 4. The paper gives no operators, so those are ours."""

from operator import attrgetter
from random import Random
from typing import Any, NamedTuple

import numpy as np

from lotbench.heuristics.serial_batch.neighbourhoods import neighbour
from lotbench.heuristics.serial_batch.random_keys import RandomKeys
from lotbench.heuristics.serial_batch.tuning import genetic_settings, run_code
from lotbench.kernel import Floats
from lotbench.parameters import with_preset
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run


class Individual(NamedTuple):
    chromosome: Floats
    makespan: int


def solve(instance: SerialBatchShop, run: Run, preset: str | None, **given: Any) -> None:
    """Binary tournaments, uniform crossover and shift mutation, without elitism. `iterations` are generations."""
    preset = preset or run_code(instance)
    settings = with_preset(with_preset(genetic_settings(preset), given), {"generations": run.budget.iterations})
    run.details.update(preset=preset, settings=settings._asdict())
    keys = RandomKeys(instance, run)
    batches, machines = keys.shop.batch_count, keys.shop.stage1_machines
    random, vectors = Random(run.budget.seed), np.random.default_rng(run.budget.seed)
    drawn = (vectors.random(batches) * machines for _ in range(settings.population))
    population = [Individual(chromosome=each, makespan=keys.makespan(each)) for each in drawn]
    run.details["start_objective"] = float(keys.shop.grid.value(keys.best_makespan))
    for generation in range(settings.generations):
        offspring: list[Individual] = []
        while len(offspring) < settings.population:
            child, mate = _tournament(population, random), _tournament(population, random)
            if random.random() < settings.crossover:
                child = np.where(vectors.random(batches) < 0.5, child, mate)
            if random.random() < settings.mutation:
                child = neighbour(child, "shift", machines, random)
            offspring.append(Individual(chromosome=child, makespan=keys.makespan(child)))
        population = offspring
        run.count_iterations(generation + 1)


def _tournament(population: list[Individual], random: Random) -> Floats:
    return min(random.sample(population, 2), key=attrgetter("makespan")).chromosome
