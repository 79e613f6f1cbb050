"""A reconstruction of Liao and Liao's heuristic: their MILP with few batches, which bounds nothing."""

import numpy as np

from lotbench.bounds.batch_flowshop.jobs import jobs_of
from lotbench.models.batch_flowshop import liao
from lotbench.problems.batch_flowshop.instance import BatchShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter


def solve(instance: BatchShop, run: Run, extra_batches: int) -> None:
    """The batch count of first-fit decreasing, then each count above it, in equal shares of the time."""
    jobs = jobs_of(instance)
    packed = jobs.first_fit(np.argsort(-jobs.safe_sizes, kind="stable"))
    start = jobs.solution(packed)
    run.offer(start)
    counts = range(len(packed), min(len(packed) + extra_batches, len(instance.jobs)) + 1)
    for done, count in enumerate(counts):
        best = run.solution()
        start = best if best is not None and len(best["batches"]) <= count else start
        seconds = run.remaining() / (len(counts) - done)
        pyomo_adapter.solve(liao.build(instance, run, count), run, None, start, seconds)
