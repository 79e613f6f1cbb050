"""The master as a MILP over listed batches."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from lotbench.models.batch_flowshop.search.master import Column, CountLimits, Master, root_limits
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solvers import milp
from lotbench.solvers.branch_and_bound import BranchAndBound, Valuation
from lotbench.solvers.program import Vector
from lotbench.solving.incumbent import Incumbent


def best_partition(shop: JohnsonShop, incumbent: Incumbent[Partition], columns: list[Column], seconds: float) -> None:
    """Offer the best partition below the incumbent that HiGHS finds among these batches."""
    if (listed := _listed(shop, incumbent, columns, root_limits(shop.jobs))) is not None:
        master, offer = listed
        values = milp.find(master.program(), incumbent.run, seconds=seconds, on_solution=offer).values
        if values is not None:
            offer(values)


def partition_bound(
    shop: JohnsonShop, incumbent: Incumbent[Partition], columns: list[Column], seconds: float, limits: CountLimits
) -> int:
    """Search as `best_partition` does, by our own branch and bound.

    Returns a bound, in ticks, on the partitions below the incumbent.
    """
    if (listed := _listed(shop, incumbent, columns, limits)) is None:
        return incumbent.best.ticks
    master, offer = listed
    valuation = Valuation(Fraction(master.unit), Fraction(1), lambda: incumbent.best.ticks)
    tree = BranchAndBound(master.program(), 0, valuation, incumbent.run, offer)
    tree.search(seconds)
    return int(tree.bound() or 0)


def _listed(
    shop: JohnsonShop, incumbent: Incumbent[Partition], columns: list[Column], limits: CountLimits
) -> tuple[Master, Callable[[Vector], None]] | None:
    """The master with these batches, and a function that offers its solutions. None if a job is in no batch."""
    if len({job for column in columns for job in column.jobs}) < len(shop.jobs):
        return None
    master = Master(shop, incumbent.best.ticks - 1, limits)
    chosen = master.add_batches(columns)

    def offer(values: Vector) -> None:
        batches = [list(columns[index].jobs) for index in np.flatnonzero(values[chosen] > 0.5)]
        if (partition := shop.partition_of(batches)) is not None:
            incumbent.offer(partition)

    return master, offer
