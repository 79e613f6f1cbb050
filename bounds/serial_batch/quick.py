"""The quick lower bounds. docs/serial-batch.md says why each holds."""

from fractions import Fraction

import numpy as np

from lotbench.bounds.serial_batch.spans import spans_of
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import arrays_of

MOST_LONGEST = 200  # sets of longest batches are tried up to this size, and then the set of all


def paper(instance: SerialBatchShop) -> Fraction:
    """The paper's lower bound, equation (2)."""
    shop = arrays_of(instance)
    return shop.grid.value(_largest_share(shop.stage1_times.sum(), instance.machines[0]) + shop.stage2_times.min())


def batch(instance: SerialBatchShop) -> Fraction:
    shop = arrays_of(instance)
    return shop.grid.value((shop.stage1_times + spans_of(instance).tails()).max())


def first_stage(instance: SerialBatchShop) -> Fraction:
    """Bin-packing bounds for the k longest batches, for each k: by load with a tail on every machine, and by count."""
    shop = arrays_of(instance)
    machines, longest_first = shop.stage1_machines, np.argsort(-shop.stage1_times, kind="stable")
    loads, tails = np.r_[0, shop.stage1_times[longest_first].cumsum()], spans_of(instance).tails()[longest_first]
    best = 0
    for count in {*range(machines, min(shop.batch_count, MOST_LONGEST) + 1), shop.batch_count}:
        by_load = _largest_share(loads[count] + np.sort(tails[:count])[:machines].sum(), machines)
        by_count = loads[count] - loads[count - _largest_share(count, machines)] + tails[:count].min()
        best = max(best, by_load, by_count)
    return shop.grid.value(best)


def second_stage(instance: SerialBatchShop) -> Fraction:
    """Stage 2's load bounds: for the jobs released from some time on, and for all after the machines' first starts."""
    shop, spans = arrays_of(instance), spans_of(instance)
    machines, heads = shop.stage2_machines, shop.releases(shop.stage1_times)
    group_heads = heads[shop.group_firsts[:-1]]
    latest_first = np.argsort(-group_heads, kind="stable")
    by_span = (group_heads[latest_first] + spans.span(spans.quotas[latest_first].cumsum(axis=0))).max()
    by_load = _largest_share(np.sort(heads)[:machines].sum() + shop.stage2_times.sum(), machines)
    return shop.grid.value(max(by_span, by_load))


def _largest_share(total: int, machines: int) -> int:
    """The least that the busiest machine takes of a whole-number total."""
    return -(-total // machines)
