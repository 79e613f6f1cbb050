"""First solutions: first fit in several orders of the jobs, with the batches in several orders."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lotbench.shops.batch_flowshop.dated_jobs import DatedJobs
from lotbench.shops.batch_flowshop.first_fit import first_fit
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.incumbent import Incumbent

JOBS_PER_STRIP = 4  # times the square root of their number


def offer_first_fit(shop: SequenceShop, incumbent: Incumbent[Sequence]) -> None:
    for order in _job_orders(shop.jobs):
        batch_of = shop.sequence_of(first_fit(shop.jobs, order)).place_of
        for keys in _batch_keys(shop.jobs, batch_of):
            incumbent.offer(shop.evaluate(np.argsort(np.argsort(keys, kind="stable"))[batch_of]))
        if incumbent.run.over():
            return


def _job_orders(jobs: DatedJobs) -> Iterator[Array]:
    """Yield job orders: longest first, overall and within strips of similar dates, weights or slopes."""
    lengths, per_strip = jobs.processing_times.sum(axis=0), int(JOBS_PER_STRIP * len(jobs) ** 0.5)
    yield np.lexsort((-jobs.sizes, -lengths))
    for values in (jobs.releases, jobs.dues, -jobs.weights, _slopes(jobs.processing_times)):
        if np.ptp(values):
            yield np.lexsort((-lengths, np.argsort(np.argsort(values)) // per_strip))


def _batch_keys(jobs: DatedJobs, batch_of: Array) -> Iterator[NDArray[np.float64] | Array]:
    count = int(batch_of.max()) + 1
    times, dates = np.zeros((count, len(jobs.levels)), dtype=np.int64), np.full((count, 2), np.iinfo(np.int64).min)
    np.maximum.at(times, batch_of, jobs.processing_times.T)
    np.maximum.at(dates, batch_of, np.c_[jobs.releases, -jobs.dues])
    yield from (dates[:, 0], -dates[:, 1], _slopes(times.T))
    if jobs.is_sum:  # Smith's rule
        yield times.sum(axis=1) / np.maximum(np.bincount(batch_of, jobs.weights), 1e-9)


def _slopes(times: Array) -> NDArray[np.float64]:
    """Palmer's slope index, negated: low for what is short on the first machines and long on the last."""
    slopes: NDArray[np.float64] = np.linspace(len(times) - 1, 1 - len(times), len(times)) @ times
    return slopes
