"""The first upper bound of lotbench's own searches. The paper's methods do without it."""

import numpy as np

from lotbench.features import Feature, Objective, handles
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule


@handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)
def johnson_schedule(instance: SerialBatchShop) -> Schedule:
    """Dispatches the batches by Johnson's rule on their loads per machine. With parallel machines it proves nothing."""
    evaluator = Evaluator(instance)
    shop = evaluator.shop
    first, second = shop.stage1_times / shop.stage1_machines, shop.stage2_loads / shop.stage2_machines
    return evaluator.from_orders(np.lexsort((np.where(first < second, first, -second), first >= second)).tolist())
