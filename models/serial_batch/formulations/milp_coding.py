"""Conversions between the MILP's variables, which count from 1, and queues of batches and jobs, which count from 0."""

from collections import Counter
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np

from lotbench.models.serial_batch.formulations.milp_data import MilpData
from lotbench.models.serial_batch.formulations.own_times import times_of
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Queues
from lotbench.solvers.formulation import OwnTimes, ValueOf


@dataclass(frozen=True)
class MilpCoding:
    model: Any
    data: MilpData
    evaluator: Evaluator

    def decode(self, value_of: ValueOf) -> Solution:
        return self.evaluator.solution(self.evaluator.from_queues(self._stage1(value_of), self._stage2(value_of)))

    def own_times(self, instance: SerialBatchShop, value_of: ValueOf) -> OwnTimes:
        """The model's own times: it has each batch's end, and each job's release."""
        model, data = self.model, self.data
        if data.groups_are_batches:
            ends = {b: model.busy[q, k] for (b, q, k), on in model.on.items() if value_of(on) > 0.5}
        else:
            ends = dict(model.end.items())
        starts = {b - 1: value_of(end) - data.batch_time[b] for b, end in ends.items()}
        releases = {
            len(data.batches) + job: value_of(model.release[q])
            for (g, q), at in model.at.items()
            if value_of(at) > 0.5
            for job in data.members[g]
        }
        return times_of(instance, self._stage1(value_of), self._stage2(value_of), starts, releases)

    def _stage1(self, value_of: ValueOf) -> Queues:
        model, data = self.model, self.data
        if data.groups_are_batches:
            slots = list(product(data.positions, data.batches))
            return [[b - 1 for q, b in slots if value_of(model.on[b, q, k]) > 0.5] for k in data.stage1_machines]
        by_middle = sorted(data.batches, key=lambda b: value_of(model.end[b]) - data.batch_time[b] / 2)
        return [[b - 1 for b in by_middle if value_of(model.on[b, k]) > 0.5] for k in data.stage1_machines]

    def _stage2(self, value_of: ValueOf) -> Queues:
        model, data = self.model, self.data
        queues: list[list[int]] = [[] for _ in data.stage2_machines]
        for q in data.positions:
            group = max(data.groups, key=lambda g: value_of(model.at[g, q]))
            for t in data.stock[group]:
                identical_jobs = [job for job in data.members[group] if data.kind_of[job] == t]
                hosts = [k for k in data.stage2_machines for _ in range(round(value_of(model.jobs[t, q, k])))]
                for job, k in zip(identical_jobs, hosts, strict=True):
                    queues[k - 1].append(job)
        return queues

    def encode(self, solution: Solution) -> list[tuple[Any, float]]:
        """The variables' values for a solution, with the machines renumbered by falling load, as the model has them."""
        model, data, shop = self.model, self.data, self.evaluator.shop
        stage1, stage2 = self.evaluator.queues_of(solution)
        stage1.sort(key=lambda queue: -shop.stage1_times[queue].sum())
        stage2.sort(key=lambda queue: -shop.stage2_times[queue].sum())
        position = self._positions(stage1)
        position_of_job = [position[g] for g, jobs in data.members.items() for _ in jobs]
        counts = Counter(
            (data.kind_of[job], position_of_job[job], k) for k, jobs in enumerate(stage2, 1) for job in jobs
        )
        ones = [model.at[g, q] for g, q in position.items()] + self._ones_of_stage1(stage1, position)
        return [(variable, 1) for variable in ones] + [(model.jobs[key], count) for key, count in counts.items()]

    def _positions(self, stage1: Queues) -> dict[int, int]:
        """Each group's position in the order of release.

        A batch that takes no time follows the one that it ends with.
        """
        shop = self.evaluator.shop
        releases = self.evaluator.batch_ends(stage1)[shop.group_batches] - shop.group_leads
        by_release = np.lexsort((-shop.stage1_times[shop.group_batches], releases))
        return dict(enumerate((np.argsort(by_release) + 1).tolist(), 1))

    def _ones_of_stage1(self, stage1: Queues, position: dict[int, int]) -> list[Any]:
        model, queues = self.model, {k: [batch + 1 for batch in queue] for k, queue in enumerate(stage1, 1)}
        if self.data.groups_are_batches:
            return [model.on[b, position[b], k] for k, queue in queues.items() for b in queue]
        hosts = [model.on[b, k] for k, queue in queues.items() for b in queue]
        return hosts + [model.before[a, b] for queue in queues.values() for a, b in combinations(queue, 2) if a < b]
