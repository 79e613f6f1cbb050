"""The slow bounds of a shop with options, and which of them `auto` works on."""

from collections.abc import Iterator

import numpy as np

from lotbench.bounds.batch_flowshop.one_machine import mean_machine, quick
from lotbench.bounds.batch_flowshop.one_machine.relaxation import cuts, prefix_bounds, weightings_of
from lotbench.catalogue.batch_flowshop import suits_slow_bounds
from lotbench.catalogue.scopes import as_declared
from lotbench.compiling.kernel import HUGE
from lotbench.errors import TooLarge
from lotbench.models.batch_flowshop.search.shared_batches.master import Master
from lotbench.models.batch_flowshop.search.shared_batches.search import Search
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.dated_jobs import DatedJobs, dated_jobs_of
from lotbench.shops.batch_flowshop.jobs import Array, Batches
from lotbench.shops.batch_flowshop.sequences import SequenceShop
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

MOST_ENDS = 3  # single batches on either side of the middle
MOST_WINDOWS, MOST_RELEASES = 6, 8  # sets of jobs that are tried beside that of all; dates from which they run


def improve(instance: BatchFlowShop, run: Run, seconds: float) -> None:
    """Raise the bound on a maximum on one thread, for at most `seconds`. A shop that is too large is left alone."""
    if suits_slow_bounds(instance) is None:
        with run.aside(instance, min(seconds, run.remaining())) as side:
            _generate_columns(dated_jobs_of(instance), run, side, branches=True)


@as_declared
def shared_batches(instance: BatchFlowShop, run: Run) -> None:
    _generate_columns(_small_jobs_of(instance), run, run, branches=False)


@as_declared
def lagrangian(instance: BatchFlowShop, run: Run) -> None:
    _small_jobs_of(instance)
    shop = SequenceShop(instance)
    known = shop.sequence_of(_known_batches(shop.jobs, run))
    run.prove(quick.job(instance), "job", Basis.WHOLE_NUMBERS)
    for found in mean_machine.prices(shop.jobs, known.batches(), lambda: known.ticks):
        if found is not None:
            run.prove(shop.jobs.bound(found.bound), "lagrangian", Basis.FLOATING_POINT)
        run.checkpoint()


def _small_jobs_of(instance: BatchFlowShop) -> DatedJobs:
    if (reason := suits_slow_bounds(instance)) is not None:
        raise TooLarge(f"it {reason}")
    return dated_jobs_of(instance)


def _known_batches(jobs: DatedJobs, run: Run) -> Batches:
    return mean_machine.first_batches(jobs) if (solution := run.solution()) is None else jobs.batches_of(solution)


def _generate_columns(jobs: DatedJobs, run: Run, clock: Run, branches: bool) -> None:
    """Solve the LP of all jobs and of some windows of dates, then branch on the highest."""
    machines, batches = len(jobs.levels), _known_batches(jobs, run)
    ends = min(MOST_ENDS, max(1, machines - 1))

    def cutoff() -> int:
        return HUGE if run.objective is None else jobs.objective_grid.ticks(run.objective)

    def prove(bounds: Iterator[int]) -> None:
        for ticks in bounds:
            run.prove(jobs.bound(ticks), "shared-batches", Basis.FLOATING_POINT)
            clock.checkpoint()

    def solved(members: Array) -> Search:
        search = Search(jobs, Master(jobs, members, ends), clock, batches)
        prove(search.root(cutoff))
        return search

    best = solved(np.arange(len(jobs)))
    for members in _windows(jobs, best.work())[:MOST_WINDOWS]:
        best = max(best, solved(members), key=Search.bound)
    if branches:
        prove(best.branch(cutoff))


def _windows(jobs: DatedJobs, work: float) -> list[Array]:
    """Sets of the jobs released from a date on and due by a date, the most promising first. None has all jobs.

    The guess is the bound of `packing`, with its work raised as much as the LP raises that of all jobs.
    """
    orders = [np.argsort(-jobs.releases, kind="stable")] if np.ptp(jobs.releases) else []
    if np.ptp(jobs.dues):
        orders += [np.lexsort((jobs.dues, jobs.releases < date)) for date in cuts(jobs.releases, MOST_RELEASES)]
    weightings, guesses = list(weightings_of(jobs)), dict[bytes, float]()
    for order in orders:
        places, works, values = prefix_bounds(jobs, np.broadcast_to(order, jobs.ranks.shape), weightings)
        raised = (values + works * (work / max(1, works.max()) - 1)).max(axis=0)
        earliest, latest = np.minimum.accumulate(jobs.releases[order]), np.maximum.accumulate(jobs.dues[order])
        windows = (jobs.releases >= earliest[places, None]) & (jobs.dues <= latest[places, None])
        for window, guess in zip(windows, raised.tolist(), strict=True):
            if not window.all():
                guesses[window.tobytes()] = max(guess, guesses.get(window.tobytes(), guess))
    return [np.flatnonzero(np.frombuffer(window, bool)) for window in sorted(guesses, key=lambda key: -guesses[key])]
