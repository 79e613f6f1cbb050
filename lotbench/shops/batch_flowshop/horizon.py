"""A makespan that no optimum exceeds."""

from collections.abc import Iterable

from lotbench.exact import Exact, exact
from lotbench.features import Objective, handles
from lotbench.problems.batch_flowshop.instance import BatchFlowShop


@handles(Objective.MAKESPAN)
def horizon(instance: BatchFlowShop) -> Exact:
    return one_at_a_time(map(exact, job.times) for job in instance.jobs)


def one_at_a_time(processing_times: Iterable[Iterable[Exact]]) -> Exact:
    """The makespan if no two operations overlap. No solution that starts as early as it can takes longer."""
    return sum(map(sum, processing_times))
