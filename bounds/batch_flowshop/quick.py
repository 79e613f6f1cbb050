"""The job-splitting and bin-packing lower bounds. docs/batch-flowshop.md says why each holds."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.jobs import MACHINES, Array, Jobs, jobs_of

MOST_CAPACITY = 2**40  # so that 100,000 sizes can be added up
MOST_THRESHOLDS = 24  # of Martello and Toth's function
MOST_PARTS = 6  # into which Fekete and Schepers' function cuts the capacity


def splitting(instance: BatchFlowShop) -> Fraction:
    """The splitting bound: jobs may be split to fill the batches, except those too large to share one."""
    jobs = jobs_of(instance)
    filled, capacity = filled_sizes(jobs)
    return _makespan_from_counts(jobs, [_bins(jobs, machine, filled, capacity) for machine in MACHINES])


def packing(instance: BatchFlowShop) -> Fraction:
    """The bin-packing bound: jobs of at least a given time need as many batches of that length as they need bins."""
    jobs = jobs_of(instance)
    return _makespan_from_counts(jobs, least_batches(jobs))


def job(instance: BatchFlowShop) -> Fraction:
    jobs = jobs_of(instance)
    return jobs.grid.value(jobs.processing_times.sum(axis=0).max())


def least_batches(jobs: Jobs) -> list[Array]:
    """[machine][rank]: the fewest batches that last at least that level's time, in any solution."""
    weightings = list(dual_feasible_weightings(*jobs.coarse_sizes(MOST_CAPACITY)))
    return [
        np.max([_bins(jobs, machine, *weighting) for weighting in weightings], axis=0)
        for machine in range(len(jobs.levels))
    ]


def filled_sizes(jobs: Jobs) -> tuple[Array, int]:
    """The job sizes for the splitting bound, and the capacity. A job that can share a batch with no other fills it."""
    sizes, capacity = jobs.coarse_sizes(MOST_CAPACITY)
    return np.where(sizes + sizes.min() > capacity, capacity, sizes), capacity


def dual_feasible_weightings(sizes: Array, capacity: int) -> Iterator[tuple[Array, int]]:
    """Yield sizes and capacities from dual feasible functions: every feasible batch stays feasible under them."""
    yield sizes, capacity
    yield (2 * sizes > capacity).astype(np.int64), 1
    small = np.unique(sizes[2 * sizes <= capacity])
    for threshold in small[:: 1 + len(small) // MOST_THRESHOLDS]:  # Martello and Toth
        yield np.where(sizes > capacity - threshold, capacity, np.where(sizes < threshold, 0, sizes)), capacity
    for parts in range(2, MOST_PARTS + 1):  # Fekete and Schepers
        whole, rest = np.divmod(parts * sizes, capacity)
        yield whole * np.where(rest == 0, parts - 1, parts), parts * (parts - 1)


def _bins(jobs: Jobs, machine: int, sizes: Array, capacity: int) -> Array:
    """[rank]: the total size of the jobs of at least that rank, in capacities, rounded up."""
    at_level = np.zeros(len(jobs.levels[machine]), dtype=np.int64)
    np.add.at(at_level, jobs.ranks[machine], sizes)
    return np.maximum(1, -(-at_level[::-1].cumsum()[::-1] // capacity))


def _makespan_from_counts(jobs: Jobs, counts: list[Array]) -> Fraction:
    """A machine's least work, plus the shortest processing time on the other one before or after it."""
    first_work, second_work = (np.diff(jobs.levels[machine], prepend=0) @ counts[machine] for machine in MACHINES)
    first_shortest, second_shortest = (levels[0] for levels in jobs.levels)
    return jobs.grid.value(max(first_work + second_shortest, first_shortest + second_work))
