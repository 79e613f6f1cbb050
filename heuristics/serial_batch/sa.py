"""Ghafari and Sahraeian's simulated annealing: section 3."""

import math
from random import Random
from typing import Any, NamedTuple

from lotbench.heuristics.serial_batch import neh
from lotbench.heuristics.serial_batch.random_keys import Keys
from lotbench.heuristics.serial_batch.tuning import TUNED, run_code
from lotbench.kernel import Floats
from lotbench.models.serial_batch.schedules import Schedules
from lotbench.parameters import with_preset
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run

LAST_TEMPERATURE = 1
PATIENCE, MIGRANTS = 20, 50  # of the migration mechanism


class Settings(NamedTuple):
    temperatures: int
    neighbours: int
    first_temperature: float
    cooling: str


def solve(instance: SerialBatchShop, run: Run, preset: str | None, neighbourhood: str, **given: Any) -> None:
    """`iterations` replaces the number of temperatures."""
    preset = preset or run_code(instance)
    settings = with_preset(with_preset(Settings(*TUNED[preset][0]), given), {"temperatures": run.budget.iterations})
    run.details.update(preset=preset, settings=settings._asdict())
    keys, random = Keys(Schedules(instance, run, construct=False)), Random(run.budget.seed)
    current = neh.construct(keys)
    length, tick, fruitless = keys.best, float(keys.schedules.work.grid.unit), 0
    run.details["start_objective"] = length * tick
    for level in range(1, settings.temperatures + 1):
        record, heat = keys.best, temperature(settings, level) / tick
        for _ in range(settings.neighbours):
            trial = neighbour(
                current, "shift" if neighbourhood == "migration" else neighbourhood, keys.machines, random
            )
            trial_length = keys.makespan(trial)
            if trial_length <= length or random.random() < math.exp((length - trial_length) / heat):
                current, length = trial, trial_length
        current, length = _local_search(keys, current, length, random)
        fruitless = 0 if keys.best < record else fruitless + 1
        if neighbourhood == "migration" and fruitless > PATIENCE:
            migrants = [
                _redrawn(current, random.sample(range(keys.count), min(2, keys.count)), keys.machines, random)
                for _ in range(MIGRANTS)
            ]
            current = min(migrants, key=keys.makespan)
            length, fruitless = keys.makespan(current), 0
        run.count_iterations(level)


def temperature(settings: Settings, level: int) -> float:
    """Section 3.4."""
    first, last, count = settings.first_temperature, LAST_TEMPERATURE, settings.temperatures
    if settings.cooling == "linear":
        return first - level * (first - last) / count
    if settings.cooling == "exponential":
        scale = (first - last) * (count + 1) / count
        return scale / (level + 1) + first - scale
    return (first - last) / 2 * (1 - math.tanh(10 * level / count - 5)) + last


def neighbour(keys: Floats, kind: str, machines: int, random: Random) -> Floats:
    """Section 3.2."""
    if kind == "shift" or len(keys) < 2:
        return _redrawn(keys, [random.randrange(len(keys))], machines, random)
    changed, (first, last) = keys.copy(), sorted(random.sample(range(len(keys)), 2))
    if kind == "swap":
        changed[first], changed[last] = keys[last], keys[first]
    else:
        changed[first : last + 1] = keys[first : last + 1][::-1]
    return changed


def _redrawn(keys: Floats, batches: list[int], machines: int, random: Random) -> Floats:
    changed = keys.copy()
    for batch in batches:
        changed[batch] = random.random() * machines
    return changed


def _local_search(keys: Keys, current: Floats, length: int, random: Random) -> tuple[Floats, int]:
    """Section 3.3: relocate each batch in turn at random, and begin anew after a gain."""
    batch = 0
    while batch < keys.count:
        trial = _redrawn(current, [batch], keys.machines, random)
        batch += 1
        if (trial_length := keys.makespan(trial)) < length:
            current, length, batch = trial, trial_length, 0
    return current, length
