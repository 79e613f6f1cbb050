"""NEH on batches (section 3.1): a sequence is dispatched, each batch to the machine that is free first."""

import numpy as np

from lotbench.heuristics.serial_batch.random_keys import Keys
from lotbench.kernel import Floats
from lotbench.models.serial_batch.schedules import Schedules
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run


def solve(instance: SerialBatchShop, run: Run) -> None:
    construct(Keys(Schedules(instance, run, construct=False)))


def construct(keys: Keys) -> Floats:
    """Returns random keys for its schedule. If time runs out, the batches left go last."""
    work, ranks = keys.schedules.work, np.full(keys.count, -1.0)
    totals = work.lengths + np.add.reduceat(work.times, work.firsts[:-1])
    for placed, batch in enumerate(np.argsort(-totals, kind="stable").tolist()):
        best = (2**62, placed)
        for position in range(placed + 1):
            if keys.schedules.run.over():
                break
            ranks[batch] = position + 0.5  # between the ranks 1, 2, ... of those placed
            best = min(best, (keys.partial_makespan(ranks), position))
        ranks[ranks > best[1] + 0.25] += 1
        ranks[batch] = best[1] + 1
    keys.partial_makespan(ranks)
    encoded = keys.decoder.first_machines + ranks / (keys.count + 1)
    keys.makespan(encoded)
    return encoded
