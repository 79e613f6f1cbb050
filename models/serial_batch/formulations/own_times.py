"""Names the queues and the starts of either model as the checker does."""

from collections.abc import Mapping

from lotbench.problems.base import Solution
from lotbench.problems.given_times import Key
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Queues
from lotbench.solvers.formulation import OwnTimes


def times_of(
    instance: SerialBatchShop,
    stage1: Queues,
    stage2: Queues,
    starts: Mapping[int, float],
    releases: Mapping[int, float],
) -> OwnTimes:
    """A model's times under the checker's keys. `starts` and `releases` go by operation: batches from 0, then jobs."""
    batches = instance.batches
    jobs = [(batch.name, number) for batch in batches for number in range(1, len(batch.job_times) + 1)]
    keys: list[Key] = [*((0, batch.name, 1) for batch in batches), *((1, *job) for job in jobs)]
    solution: Solution = {
        "stage1": [[batches[batch].name for batch in queue] for queue in stage1],
        "stage2": [[list(jobs[job]) for job in queue] for queue in stage2],
    }
    for stage, count in zip(solution.values(), instance.machines, strict=True):
        stage += [[] for _ in range(count - len(stage))]
    firm, loose = ({keys[each]: time for each, time in times.items()} for times in (starts, releases))
    return OwnTimes(solution, firm, loose)
