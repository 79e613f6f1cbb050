"""NEH on batches (section 3.1): a sequence is dispatched, each batch to the machine that is free first."""

import numpy as np

from lotbench.compiling.kernel import HUGE, Floats
from lotbench.heuristics.serial_batch.random_keys import LEFT_OUT, RandomKeys
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.solving.run import Run


def solve(instance: SerialBatchShop, run: Run) -> None:
    construct(RandomKeys(instance, run))


def construct(keys: RandomKeys) -> Floats:
    """Build NEH's schedule, and return its random keys. If time runs out, the batches left go last."""
    shop = keys.shop
    ranks = np.full(shop.batch_count, LEFT_OUT)  # 1, 2, ... for those placed
    for placed, batch in enumerate(np.argsort(-(shop.stage1_times + shop.stage2_loads), kind="stable").tolist()):
        best_makespan, best_position = HUGE, placed
        for position in range(placed + 1):
            if keys.run.over():
                break
            ranks[batch] = position + 0.5
            if (makespan := keys.partial_makespan(ranks)) < best_makespan:
                best_makespan, best_position = makespan, position
        ranks[ranks > best_position] += 1
        ranks[batch] = best_position + 1
    encoded = keys.from_ranks(ranks)
    keys.makespan(encoded)
    return encoded
