"""A reconstruction of Liao and Liao's heuristic: their MILP with few batches, which bounds nothing."""

from dataclasses import replace

import numpy as np

from lotbench.bounds.batch_flowshop.jobs import jobs_of
from lotbench.models.batch_flowshop import liao
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf


def solve(instance: BatchShop, run: Run, extra_batches: int) -> None:
    """The batch count of first-fit decreasing, then each count above it, in equal shares of the time.

    The packing gives its count alone: the solver gets no start but the user's.
    """
    jobs = jobs_of(instance)
    fewest = len(jobs.first_fit(np.argsort(-jobs.safe_sizes, kind="stable")))
    counts = range(fewest, min(fewest + extra_batches, len(instance.jobs)) + 1)
    for done, count in enumerate(counts):
        start = run.start if run.start is not None and len(run.start["batches"]) <= count else None
        seconds = run.remaining() / (len(counts) - done)
        pyomo_adapter.solve(_restricted(instance, run, count), run, None, start, seconds)


def _restricted(instance: BatchShop, run: Run, count: int) -> Formulation:
    """Its solutions keep the solver's order of batches, where `liao` would improve it by Johnson's rule."""
    formulation, jobs = liao.build(instance, run, count), jobs_of(instance)

    def decode(value_of: ValueOf) -> Solution | None:
        batches = [
            [job for job in range(len(jobs.names)) if value_of(formulation.model.X[job + 1, batch + 1]) > 0.5]
            for batch in range(count)
        ]
        named = [[jobs.names[job] for job in batch] for batch in batches if batch]
        return {"batches": named} if jobs.fit(batches) else None

    return replace(formulation, decode=decode)
