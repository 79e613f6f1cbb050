"""docs/serial-batch.md says why each bound holds."""

from fractions import Fraction

import numpy as np

from lotbench.bounds.serial_batch.work import work_of
from lotbench.problems.serial_batch.instance import SerialBatchShop


def paper(instance: SerialBatchShop) -> Fraction:
    """Equation (2)."""
    work = work_of(instance)
    return work.grid.value(-(-work.lengths.sum() // instance.machines[0]) + work.times.min())


def batch(instance: SerialBatchShop) -> Fraction:
    work = work_of(instance)
    return work.grid.value((work.lengths + work.tails()).max())


def first_stage(instance: SerialBatchShop) -> Fraction:
    """The k longest batches, for each k, as a bin packing: their load with a tail on every machine, and their count."""
    work = work_of(instance)
    machines, order = work.machines[0], np.argsort(-work.lengths, kind="stable")
    lengths, tails, best = work.lengths[order], work.tails()[order], 0
    sums = np.r_[0, lengths.cumsum()]
    for count in sorted({*range(machines, min(len(order), 200) + 1), len(order)}):
        best = max(best, -(-(sums[count] + np.sort(tails[:count])[:machines].sum()) // machines))
        best = max(best, sums[count] - sums[count + count // -machines] + tails[:count].min())
    return work.grid.value(best)


def second_stage(instance: SerialBatchShop) -> Fraction:
    """The jobs that cannot be released before some time, and all jobs after each machine's earliest start."""
    work = work_of(instance)
    releases, machines = work.lengths[work.batch_of] - work.leads, work.machines[1]
    order = np.argsort(-releases[work.group_firsts[:-1]], kind="stable")
    later = (releases[work.group_firsts[order]] + work.span(work.quotas[order].cumsum(axis=0))).max()
    return work.grid.value(max(later, -(-(np.sort(releases)[:machines].sum() + work.times.sum()) // machines)))
