"""Ghafari and Sahraeian's simulated annealing: section 3."""

import math
from random import Random
from typing import Any

from lotbench.compiling.kernel import Floats
from lotbench.heuristics.serial_batch import neh
from lotbench.heuristics.serial_batch.neighbourhoods import neighbour, redrawn
from lotbench.heuristics.serial_batch.random_keys import RandomKeys
from lotbench.heuristics.serial_batch.tuning import AnnealingSettings, annealing_settings, run_code
from lotbench.parameters import with_preset
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.solving.run import Run

LAST_TEMPERATURE = 1
PATIENCE, MIGRANTS, MIGRATING_BATCHES = 20, 50, 2  # of the migration mechanism


def solve(instance: SerialBatchShop, run: Run, preset: str | None, neighbourhood: str, **given: Any) -> None:
    """Run simulated annealing. The budget's `iterations` replaces the number of temperatures."""
    preset = preset or run_code(instance)
    settings = with_preset(with_preset(annealing_settings(preset), given), {"temperatures": run.budget.iterations})
    run.details.update(preset=preset, settings=settings._asdict())
    keys, random = RandomKeys(instance, run), Random(run.budget.seed)
    move = "shift" if neighbourhood == "migration" else neighbourhood
    current = neh.construct(keys)
    makespan, tick, fruitless = keys.best_makespan, float(keys.shop.grid.unit), 0
    run.details["start_objective"] = makespan * tick
    for level in range(1, settings.temperatures + 1):
        record, heat = keys.best_makespan, temperature(settings, level) / tick
        for _ in range(settings.neighbours):
            trial = neighbour(current, move, keys.shop.stage1_machines, random)
            trial_makespan = keys.makespan(trial)
            if trial_makespan <= makespan or random.random() < math.exp((makespan - trial_makespan) / heat):
                current, makespan = trial, trial_makespan
        current, makespan = _local_search(keys, current, makespan, random)
        fruitless = 0 if keys.best_makespan < record else fruitless + 1
        if neighbourhood == "migration" and fruitless > PATIENCE:
            current = _best_migrant(keys, current, random)
            makespan, fruitless = keys.makespan(current), 0
        run.count_iterations(level)


def temperature(settings: AnnealingSettings, level: int) -> float:
    """The cooling schedules of section 3.4."""
    first, last, count = settings.first_temperature, LAST_TEMPERATURE, settings.temperatures
    if settings.cooling == "linear":
        return first - level * (first - last) / count
    if settings.cooling == "exponential":
        scale = (first - last) * (count + 1) / count
        return scale / (level + 1) + first - scale
    return (first - last) / 2 * (1 - math.tanh(10 * level / count - 5)) + last


def _local_search(keys: RandomKeys, current: Floats, makespan: int, random: Random) -> tuple[Floats, int]:
    """Section 3.3: relocate each batch in turn at random, and begin anew after a gain."""
    batch = 0
    while batch < len(current):
        trial = redrawn(current, [batch], keys.shop.stage1_machines, random)
        batch += 1
        if (trial_makespan := keys.makespan(trial)) < makespan:
            current, makespan, batch = trial, trial_makespan, 0
    return current, makespan


def _best_migrant(keys: RandomKeys, current: Floats, random: Random) -> Floats:
    batches, moved, machines = range(len(current)), min(MIGRATING_BATCHES, len(current)), keys.shop.stage1_machines
    migrants = [redrawn(current, random.sample(batches, moved), machines, random) for _ in range(MIGRANTS)]
    return min(migrants, key=keys.makespan)
