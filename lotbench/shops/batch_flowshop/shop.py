"""Solutions as partitions of the jobs. Johnson's rule then orders the batches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lotbench.compiling.kernel import Ints, as_ints
from lotbench.exact import Exact
from lotbench.features import Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.evaluator import NONE, makespan, new_batching
from lotbench.shops.batch_flowshop.jobs import Batches, jobs_of

SCOPE = handles(Objective.MAKESPAN)  # where Johnson's order is the best one for any batches


@dataclass(frozen=True, eq=False)
class Partition:
    ticks: int  # its makespan
    batch_of: Ints  # [job]; a copy of its own, which nobody changes

    def batches(self) -> Batches:
        return as_batches(self.batch_of)


class JohnsonShop:
    """An `EncodedShop` whose solutions are partitions of the jobs."""

    def __init__(self, instance: BatchFlowShop) -> None:
        SCOPE.require(instance, "Johnson's order of batches")
        self.instance, self.jobs = instance, jobs_of(instance)
        self.grid = self.jobs.grid

    def evaluate(self, batch_of: Ints) -> Partition:
        state = new_batching(self.instance, batch_of)
        return Partition(ticks=makespan(state), batch_of=state.batch_of)

    def one_job_per_batch(self) -> Partition:
        return self.evaluate(as_ints(np.arange(len(self.jobs))))

    def partition_of(self, batches: Batches) -> Partition | None:
        """The partition into these batches; None if a job is missing, or a solver's tolerance overfilled a batch.

        A job that is listed twice stays in its last batch.
        """
        batch_of = self._batch_of(batches)
        if batch_of.min() == NONE or not self.jobs.fit(as_batches(batch_of)):
            return None
        return self.evaluate(as_ints(np.unique(batch_of, return_inverse=True)[1]))

    def in_johnson_order(self, batches: Iterable[Sequence[int]]) -> Batches:
        """Sort batches by Johnson's rule. Ties keep their order. O(n log n)."""
        first, second = self.jobs.processing_times.tolist()

        def key(batch: list[int]) -> tuple[int, int]:
            a, b = max(first[job] for job in batch), max(second[job] for job in batch)
            return (0, a) if a <= b else (1, -b)

        return sorted((sorted(batch) for batch in batches), key=key)

    def encode(self, solution: Solution) -> Partition:
        return self.evaluate(self._batch_of(self.jobs.batches_of(solution)))

    def solution(self, encoded: Partition) -> Solution:
        return self.jobs.solution(self.in_johnson_order(encoded.batches()))

    def objective(self, encoded: Partition) -> Exact | None:
        return self.grid.objective(encoded.ticks)

    def _batch_of(self, batches: Batches) -> Ints:
        batch_of = np.full(len(self.jobs), NONE, dtype=np.int64)
        for number, batch in enumerate(batches):
            batch_of[batch] = number
        return batch_of


def as_batches(batch_of: Ints) -> Batches:
    """The jobs of each batch, with the batches in the order of their first jobs."""
    batches: dict[int, list[int]] = {}
    for job, batch in enumerate(batch_of.tolist()):
        batches.setdefault(batch, []).append(job)
    return list(batches.values())
