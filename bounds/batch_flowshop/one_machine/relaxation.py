"""The one-machine relaxation: each job's head and tail, and the machine's least work."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lotbench.bounds.batch_flowshop.quick import MOST_CAPACITY, dual_feasible_weightings
from lotbench.caching import per_instance
from lotbench.shops.batch_flowshop.dated_jobs import DatedJobs
from lotbench.shops.batch_flowshop.jobs import Array

Weighting = tuple[Array, int]  # sizes and a capacity under which every feasible batch stays feasible

MOST_CELLS = 300_000  # of a table over machines, prefixes and levels


class HeadsAndTails(NamedTuple):
    heads: Array  # [machine, job]: its earliest start
    tails: Array  # [machine, job]: the least that its lateness exceeds its end on that machine
    lateness: Array  # [job]: with the shop to itself


class Prefixes(NamedTuple):
    """Bounds for the prefixes of an order: all of them if the table allows, and the whole order in any case."""

    places: Array
    works: Array  # [machine, place]: their least work
    values: Array  # the same between their least head and their least tail


@per_instance
def heads_and_tails(jobs: DatedJobs) -> HeadsAndTails:
    ends = jobs.releases + jobs.processing_times.cumsum(axis=0)
    lateness = ends[-1] - jobs.dues
    return HeadsAndTails(ends - jobs.processing_times, lateness - ends, lateness)


def weightings_of(jobs: DatedJobs) -> Iterator[Weighting]:
    return dual_feasible_weightings(*jobs.coarse_sizes(MOST_CAPACITY))


def cuts(values: Array, most: int) -> Array:
    """At most `most` of the distinct values, in increasing order. The least is always among them."""
    distinct = np.unique(values)
    return distinct[:: max(1, -(-len(distinct) // max(1, most)))]


def prefix_bounds(jobs: DatedJobs, orders: Array, weightings: Iterable[Weighting]) -> Prefixes:
    """The least work and the one-machine bound of each prefix, given an order of the jobs for each machine."""
    levels, count = jobs.padded_levels(), len(jobs)
    stride = -(-count // max(1, MOST_CELLS // levels.size))
    places = np.arange(count - 1, -1, -stride)[::-1]
    machines, (machine_count, level_count) = np.arange(len(levels))[:, None], levels.shape
    prefixes, from_top = np.searchsorted(places, np.arange(count)), level_count - 1 - jobs.ranks[machines, orders]
    cells = (machines * len(places) + prefixes) * level_count + from_top
    batches = _bins((machine_count, len(places), level_count), cells, orders, weightings)
    works = np.einsum("mpl,ml->mp", batches, np.diff(levels, prepend=0)[:, ::-1])
    heads, tails = (
        np.minimum.accumulate(path[machines, orders], axis=1)[:, places] for path in heads_and_tails(jobs)[:2]
    )
    return Prefixes(places, works, heads + works + tails)


def least_counts(jobs: DatedJobs, members: Array, ranks: Array) -> Array:
    """[machine, rank]: the fewest batches that hold the members of at least that rank."""
    shape = (len(ranks), 1, int(ranks.max()) + 1)
    cells = np.arange(len(ranks))[:, None] * shape[2] + shape[2] - 1 - ranks
    return _bins(shape, cells, np.broadcast_to(members, ranks.shape), weightings_of(jobs))[:, 0, ::-1]


def _bins(shape: tuple[int, int, int], cells: Array, members: Array, weightings: Iterable[Weighting]) -> Array:
    """The number of bins that the members up to each cell of a table need, along its last two axes."""
    bins, count = np.zeros(shape, dtype=np.int64), int(members.max()) + 1
    for sizes, capacity in ((np.ones(count, dtype=np.int64), count), *weightings):  # even a size of 0 needs a bin
        loads = np.zeros_like(bins)
        np.add.at(loads.reshape(-1), cells.ravel(), sizes[members].ravel())
        np.maximum(bins, (loads.cumsum(axis=1).cumsum(axis=2) + (capacity - 1)) // capacity, out=bins)
    return bins
