"""The span of some jobs is a lower bound on their time in stage 2: a divisor fits only so often into a machine.

Where it fits q times into the jobs, some machine takes at least ceil(q / machines) of those. That count is a quota.
"""

from dataclasses import dataclass

import numpy as np

from lotbench.caching import per_instance
from lotbench.features import Feature, Objective, handles
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import Array, ShopArrays, arrays_of

MOST_DIVISORS = 16
LOAD = 0  # the first divisor is one tick, so the first quota is the jobs' load


@dataclass(frozen=True)
class Spans:
    shop: ShopArrays
    divisors: Array
    quotas: Array  # [group, divisor]: how often the divisor fits into its jobs' processing times, added up

    def span(self, quotas: Array) -> Array:
        """The span for each row of quotas."""
        return (-(-quotas // self.shop.stage2_machines) * self.divisors).max(axis=-1)

    def tails(self) -> Array:
        """Each batch's tail: the least time from its end in stage 1 to the end of its jobs."""
        shop, batches = self.shop, self.shop.group_batches
        from_group_on = np.r_[self.quotas[::-1].cumsum(axis=0)[::-1], np.zeros_like(self.quotas[:1])]
        rest_of_batch = from_group_on[:-1] - from_group_on[np.searchsorted(batches, batches, side="right")]
        tails = np.zeros_like(shop.stage1_times)
        np.maximum.at(tails, batches, self.span(rest_of_batch) - shop.group_leads)
        np.maximum.at(tails, shop.batch_of, shop.stage2_times - shop.leads)
        return tails


@handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)
@per_instance
def spans_of(instance: SerialBatchShop) -> Spans:
    shop = arrays_of(instance)
    divisors = _divisors(shop.stage2_times)
    quotas = np.add.reduceat(shop.stage2_times[:, None] // divisors, shop.group_firsts[:-1])
    return Spans(shop=shop, divisors=divisors, quotas=quotas)


def _divisors(times: Array) -> Array:
    """The divisors: one tick, then, falling, every length up to the longest time or, if too many, a sample of times."""
    lengths = np.arange(2, times.max() + 1) if times.max() <= MOST_DIVISORS else np.unique(times[times > 1])
    stride = max(1, -(-len(lengths) // (MOST_DIVISORS - 1)))
    return np.r_[1, lengths[::-stride]].astype(np.int64)
