"""First solutions for our own searches. The papers' methods call none of this."""

from lotbench.shops.batch_flowshop.first_fit import first_fit_by_time
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solving.incumbent import Incumbent


def offer_one_job_per_batch(shop: JohnsonShop, incumbent: Incumbent[Partition]) -> None:
    """Offer the solution with one job per batch. A search begins there unless the user's start is better."""
    incumbent.offer(shop.one_job_per_batch(), sideways=True)


def offer_first_fit(shop: JohnsonShop, incumbent: Incumbent[Partition]) -> None:
    """Offer one job per batch, which is ready sooner and can be better, and then first fit by processing time."""
    offer_one_job_per_batch(shop, incumbent)
    if (packed := shop.partition_of(first_fit_by_time(shop.jobs))) is not None:
        incumbent.offer(packed)
