"""A time after which no earliest schedule ends."""

from collections import Counter

from lotbench.exact import Exact, exact
from lotbench.features import BATCH_OPTIONS, COMPLETION_OBJECTIVES, handles
from lotbench.problems.batch_flowshop.instance import BatchFlowShop


@handles(COMPLETION_OBJECTIVES, BATCH_OPTIONS)
def horizon(instance: BatchFlowShop) -> Exact:
    """An upper bound on any earliest schedule's end: the last release, and then one operation at a time."""
    times = Counter(time for job in instance.jobs for time in job.times)
    return exact(max(job.release for job in instance.jobs)) + sum(exact(time) * count for time, count in times.items())
