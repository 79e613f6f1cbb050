"""A reconstruction of Liao and Liao's heuristic: their MILP with few batches, which bounds nothing."""

from lotbench.models.batch_flowshop.formulations import liao
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.first_fit import first_fit_decreasing
from lotbench.shops.batch_flowshop.jobs import jobs_of
from lotbench.solvers import pyomo_adapter
from lotbench.solving.run import Run


def solve(instance: BatchFlowShop, run: Run, extra_batches: int) -> None:
    """Solve the MILP for the batch count of first-fit decreasing and each count above it, in equal shares of the time.

    The packing gives its count alone: the solver gets no start but the user's.
    """
    fewest = len(first_fit_decreasing(jobs_of(instance)))
    counts = range(fewest, min(fewest + extra_batches, len(instance.jobs)) + 1)
    for done, count in enumerate(counts):
        start = run.start if run.start is not None and len(run.start["batches"]) <= count else None
        seconds = run.remaining() / (len(counts) - done)
        pyomo_adapter.solve(liao.build(instance, run, count), run, None, start, seconds)
