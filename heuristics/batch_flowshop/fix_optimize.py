"""The set-partitioning MILP as a neighbourhood: on all batches of a few similar jobs, and on the batches seen."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.batch_flowshop.jobs import Column, Jobs
from lotbench.heuristics.batch_flowshop.anneal import FIRST_SWEEPS, Annealer
from lotbench.kernel import Ints, as_ints
from lotbench.models.batch_flowshop.batching import Partitions, as_batches
from lotbench.models.batch_flowshop.generation import MOST_JOBS, Generation
from lotbench.models.batch_flowshop.partition import best_partition
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run

MOST_COLUMNS = 500
SECONDS_PER_MILP = 1.0
REBUILDS_PER_RECOMBINATION = 8


def solve(instance: BatchFlowShop, run: Run) -> None:
    """An iteration is one MILP."""
    partitions = Partitions(instance, run)
    partitions.offer_batches(partitions.jobs.first_fit_by_time())
    run.in_parallel(*(partial(_improve, partitions, stream) for stream in range(run.budget.threads)))


def recombine(partitions: Partitions, seen: Iterable[tuple[int, ...]], seconds: float) -> None:
    batches = sorted({*seen, *map(tuple, as_batches(partitions.best[1]))})
    best_partition(partitions, partitions.jobs.columns_of(batches), seconds)


def _improve(partitions: Partitions, stream: int) -> None:
    run, count = partitions.run, len(partitions.jobs.names)
    annealer, random = Annealer(partitions, stream), np.random.default_rng([run.budget.seed, stream])
    annealer.cool(math.inf, 7 * FIRST_SWEEPS * count)
    run.details.setdefault("start_objective", float(run.objective or 0))
    batches_of = _promising_batches(partitions) if count <= MOST_JOBS else partial(_all_batches, partitions.jobs)
    seconds = SECONDS_PER_MILP if run.budget.iterations is None else math.inf
    group, done = 20.0, 0
    while not run.over() and done != run.budget.iterations:
        done += 1
        if done % REBUILDS_PER_RECOMBINATION == 0:
            annealer.cool(math.inf, annealer.moves // 2 if annealer.moves < 10**7 else 5 * 10**6)
            recombine(partitions, annealer.seen, seconds)
            continue
        batch_of, times = partitions.best[1], partitions.jobs.times
        distances = np.hypot(*(times - times[:, random.integers(count), None])) * random.uniform(1, 2, count)
        nearest = list(dict.fromkeys(batch_of[np.argsort(distances, kind="stable")].tolist()))
        chosen = nearest[: 1 + np.searchsorted(np.bincount(batch_of)[nearest].cumsum(), group)]
        free = as_ints(np.flatnonzero(np.isin(batch_of, chosen)))
        columns = batches_of(free)
        group = max(4.0, group * 0.8) if columns is None else min(count, group * 1.05)
        if columns is not None:
            current = partitions.jobs.columns_of(as_batches(batch_of))
            best_partition(partitions, sorted({*columns, *current}), seconds)
    run.count_iterations(done)


def _promising_batches(partitions: Partitions) -> Callable[[Ints], list[Column] | None]:
    """Solves the LP. Its duals then rule out most batches of the free jobs, so that a group can be larger."""
    generation = Generation(partitions)
    for duals in generation.improve():
        partitions.prove(generation.ticks(duals.bound), "column-generation", Basis.FLOATING_POINT)

    def batches_of(free: Ints) -> list[Column] | None:
        limit = (partitions.best[0] - 1) / generation.master.unit - duals.bound
        return generation.batches_within(duals, limit, MOST_COLUMNS, free)

    return batches_of


def _all_batches(jobs: Jobs, free: Ints) -> list[Column] | None:
    """Every batch of the free jobs that fits, or None if they are too many. It needs no LP."""
    loads: dict[tuple[int, ...], int] = {(): 0}
    for job, size in zip(free.tolist(), jobs.safe_sizes[free].tolist(), strict=True):
        loads |= {(*batch, job): load + size for batch, load in loads.items() if load + size <= jobs.capacity}
        if len(loads) - 1 > MOST_COLUMNS:
            return None
    return jobs.columns_of(batch for batch in loads if batch)
