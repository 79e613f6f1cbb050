"""A makespan that no optimum exceeds: that of doing one thing at a time."""

from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import arrays_of

SCOPE = handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)


@SCOPE
def horizon(instance: SerialBatchShop) -> Exact:
    """The horizon in the instance's units.

    A grid that rounds has taken less than a tick off each of a job's two times.
    """
    shop = arrays_of(instance)
    return shop.grid.value(horizon_ticks(instance) + (0 if shop.grid.lossless else 2 * shop.job_count))


@SCOPE
def horizon_ticks(instance: SerialBatchShop) -> int:
    """The horizon in ticks, for the processing times as they are on the grid."""
    shop = arrays_of(instance)
    return int(shop.stage1_times.sum() + shop.stage2_times.sum())
