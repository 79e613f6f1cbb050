"""The set-partitioning MILP as a neighbourhood: on all batches of a few similar jobs, and on the batches seen."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints, as_ints
from lotbench.heuristics.batch_flowshop.anneal import SimulatedAnnealing
from lotbench.heuristics.batch_flowshop.coolings import FIRST_SWEEPS
from lotbench.models.batch_flowshop.search.column_generation import MOST_JOBS, ColumnGeneration
from lotbench.models.batch_flowshop.search.master import Column, columns_of
from lotbench.models.batch_flowshop.search.partition_milp import best_partition
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.construction import offer_first_fit
from lotbench.shops.batch_flowshop.jobs import Jobs
from lotbench.shops.batch_flowshop.shop import JohnsonShop, Partition
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)

MOST_COLUMNS = 500
SECONDS_PER_MILP = 1.0
OPENING_LENGTHS = 1 + 2 + 4  # annealing first makes three coolings
REBUILDS_PER_RECOMBINATION = 8
MOST_MOVES_PER_RECOMBINATION = 5 * 10**6
FIRST_GROUP, LEAST_GROUP = 20.0, 4.0  # in jobs
GROWTH, SHRINKAGE = 1.05, 0.8  # of the group, after its batches were few enough to list, or too many


def solve(instance: BatchFlowShop, run: Run) -> None:
    """Run fix and optimize. An iteration is one MILP."""
    shop = JohnsonShop(instance)
    incumbent = Incumbent(shop, run)
    offer_first_fit(shop, incumbent)
    run.on_each_thread(partial(_fix_and_optimize, shop, incumbent))


def recombine(
    shop: JohnsonShop, incumbent: Incumbent[Partition], seen: Iterable[tuple[int, ...]], seconds: float
) -> None:
    """Offer the best partition that these batches and the incumbent's form."""
    SCOPE.require(shop.instance, "recombination")
    batches = sorted({*seen, *map(tuple, incumbent.best.batches())})
    best_partition(shop, incumbent, columns_of(shop.jobs, batches), seconds)


def _fix_and_optimize(shop: JohnsonShop, incumbent: Incumbent[Partition], stream: int) -> None:
    SCOPE.require(shop.instance, "fix and optimize")
    run, jobs = incumbent.run, shop.jobs
    annealing, random = SimulatedAnnealing(shop, incumbent, stream), np.random.default_rng([run.budget.seed, stream])
    annealing.cool(math.inf, OPENING_LENGTHS * FIRST_SWEEPS * len(jobs))
    run.details.setdefault("start_objective", float(run.objective or 0))
    batches_of = _promising_batches(shop, incumbent) if len(jobs) <= MOST_JOBS else partial(_all_batches, jobs)
    seconds = SECONDS_PER_MILP if run.budget.iterations is None else math.inf
    group, done = FIRST_GROUP, 0
    while not run.over() and done != run.budget.iterations:
        done += 1
        if done % REBUILDS_PER_RECOMBINATION == 0:
            annealing.cool(math.inf, min(annealing.moves // 2, MOST_MOVES_PER_RECOMBINATION))
            recombine(shop, incumbent, annealing.seen, seconds)
            continue
        current = incumbent.best
        columns = batches_of(_similar_jobs(jobs, current.batch_of, group, random))
        if columns is None:
            group = max(LEAST_GROUP, group * SHRINKAGE)
        else:
            group = min(len(jobs), group * GROWTH)
            best_partition(shop, incumbent, sorted({*columns, *columns_of(jobs, current.batches())}), seconds)
    run.count_iterations(done)


def _similar_jobs(jobs: Jobs, batch_of: Ints, group: float, random: np.random.Generator) -> Ints:
    """Draw about `group` jobs: the whole batches nearest to a random job, by processing times and with some noise."""
    times, count = jobs.processing_times, len(jobs)
    distances = np.hypot(*(times - times[:, random.integers(count), None])) * random.uniform(1, 2, count)
    nearest = list(dict.fromkeys(batch_of[np.argsort(distances, kind="stable")].tolist()))
    chosen = nearest[: 1 + np.searchsorted(np.bincount(batch_of)[nearest].cumsum(), group)]
    return as_ints(np.flatnonzero(np.isin(batch_of, chosen)))


def _promising_batches(shop: JohnsonShop, incumbent: Incumbent[Partition]) -> Callable[[Ints], list[Column] | None]:
    """Solve the LP, and return a function that lists the batches of free jobs which reduced costs do not rule out.

    That excludes most batches, so a group can be larger.
    """
    generation = ColumnGeneration(shop, incumbent)
    duals = generation.solve_root()
    return lambda free: generation.batches_within(duals, generation.gap(duals), MOST_COLUMNS, free)


def _all_batches(jobs: Jobs, free: Ints) -> list[Column] | None:
    """Every batch of the free jobs that fits, or None if they are too many. It needs no LP."""
    loads: dict[tuple[int, ...], int] = {(): 0}
    for job, size in zip(free.tolist(), jobs.safe_sizes[free].tolist(), strict=True):
        loads |= {(*batch, job): load + size for batch, load in loads.items() if load + size <= jobs.capacity}
        if len(loads) - 1 > MOST_COLUMNS:
            return None
    return columns_of(jobs, (batch for batch in loads if batch))
