"""The master as a MILP over listed batches."""

import math

import numpy as np

from lotbench.incumbent import Incumbent
from lotbench.models.batch_flowshop.search.master import Column, CountLimits, Master, root_limits
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solvers import milp
from lotbench.solvers.program import Vector


def best_partition(
    shop: JohnsonShop,
    incumbent: Incumbent[Partition],
    columns: list[Column],
    seconds: float,
    limits: CountLimits | None = None,
) -> int:
    """Offer the best partition below the incumbent that these batches form. Returns a bound on those, in ticks."""
    cutoff = incumbent.best.ticks
    if len({job for column in columns for job in column.jobs}) < len(shop.jobs):
        return cutoff
    master = Master(shop, milp.just_below(cutoff), limits or root_limits(shop.jobs))
    chosen = master.add_batches(columns)

    def offer(values: Vector) -> None:
        batches = [list(columns[index].jobs) for index in np.flatnonzero(values[chosen] > 0.5)]
        if (partition := shop.partition_of(batches)) is not None:
            incumbent.offer(partition)

    outcome = milp.optimise(master.program(), incumbent.run, seconds=seconds, on_solution=offer)
    if outcome.values is not None:
        offer(outcome.values)
    return cutoff if outcome.bound == math.inf else min(cutoff, math.ceil(milp.trusted(outcome.bound) * master.unit))
