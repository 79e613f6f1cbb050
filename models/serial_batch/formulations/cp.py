"""A CP-SAT model. A stage is one cumulative constraint, so identical machines have no names to permute.

An operation is a batch in stage 1 or a job in stage 2. The batches are numbered first, and then the jobs.
"""

import math
from collections.abc import Container, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from lotbench.catalogue.scopes import declared_scope
from lotbench.compiling.kernel import Ints
from lotbench.models.serial_batch.formulations.own_times import times_of
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, Schedule
from lotbench.shops.serial_batch.horizon import horizon_ticks
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import MOST_CP_TICKS, Formulation, OwnTimes, TimedFormulation, ValueOf, require_size
from lotbench.solving.run import Run

SCOPE = declared_scope(__name__)


def solve(instance: SerialBatchShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


def improve(instance: SerialBatchShop, run: Run, seconds: float) -> None:
    """Run CP-SAT on one thread, from the incumbent."""
    cpsat_adapter.solve(build(instance, run), run, "cp", hint=run.solution(), seconds=seconds, threads=1)


def build(instance: SerialBatchShop, run: Run) -> Formulation:
    stages = CumulativeModel(instance, run)
    stages.add_variables()
    stages.add_job_windows()
    stages.add_stage_capacities()
    stages.add_order_of_identical_jobs()
    unit, own_times = stages.shop.grid.unit * stages.coarseness, partial(stages.own_times, instance)
    return TimedFormulation(stages.model, stages.decode, stages.encode, unit, own_times=own_times)


class CumulativeModel:
    """The cumulative model, with times in units of `coarseness` ticks, rounded down."""

    def __init__(self, instance: SerialBatchShop, run: Run) -> None:
        SCOPE.require(instance, "the cumulative model")
        self.run, self.evaluator = run, Evaluator(instance)
        self.shop = shop = self.evaluator.shop
        require_size(20 * shop.job_count)
        horizon = horizon_ticks(instance) + math.ceil(run.room / shop.grid.unit)
        self.coarseness = 1 + horizon // MOST_CP_TICKS
        self.horizon = horizon // self.coarseness
        self.durations = (np.r_[shop.stage1_times, shop.stage2_times] // self.coarseness).tolist()  # [operation]
        self.model = cp_model.CpModel()

    def add_variables(self, given: Mapping[int, Any] | None = None) -> None:
        """Add each operation's start, unless it is given as a number or an expression, and the makespan to minimise."""
        given = given or {}
        self.starts = [
            given[each] if each in given else self.model.new_int_var(0, self.horizon, f"start[{each + 1}]")
            for each in range(len(self.durations))
        ]
        self.makespan = self.model.new_int_var(0, self.horizon, "makespan")
        self.model.minimize(self.makespan)

    def add_job_windows(self) -> None:
        """Add the constraints that a job runs between its release and the makespan."""
        shop, starts = self.shop, self.starts
        lags = (shop.releases(shop.stage1_times) // self.coarseness).tolist()  # from its batch's start
        for job, (batch, lag) in enumerate(zip(shop.batch_of.tolist(), lags, strict=True), shop.batch_count):
            self.run.checkpoint()
            self.model.add(starts[job] >= starts[batch] + lag)
            self.model.add(self.makespan >= starts[job] + self.durations[job])

    def add_stage_capacities(self) -> None:
        """Add the constraints that a stage runs no more operations at once than it has machines."""
        shop, operations = self.shop, zip(self.starts, self.durations, strict=True)
        intervals = [self.model.new_fixed_size_interval_var(start, duration, "") for start, duration in operations]
        self.model.add_cumulative(intervals[: shop.batch_count], [1] * shop.batch_count, shop.stage1_machines)
        self.model.add_cumulative(intervals[shop.batch_count :], [1] * shop.job_count, shop.stage2_machines)

    def add_order_of_identical_jobs(self, among: Container[int] | None = None) -> None:
        """Break symmetry: of two identical jobs, the one that is released earlier may as well start first."""
        for identical in self._identical_jobs():
            for earlier, later in pairwise(job for job in identical if among is None or job in among):
                self.model.add(self.starts[earlier] <= self.starts[later])

    def _identical_jobs(self) -> list[list[int]]:
        """The operations of the jobs of one batch with one stage-2 time, by release."""
        shop, sets = self.shop, dict[tuple[int, int], list[int]]()
        kinds = zip(shop.batch_of.tolist(), shop.stage2_times.tolist(), strict=True)
        for job, kind in enumerate(kinds, shop.batch_count):
            sets.setdefault(kind, []).append(job)
        return list(sets.values())

    def start_ticks(self, schedule: Schedule) -> Ints:
        """Each operation's start on the shop's own grid."""
        return np.r_[schedule.batch_ends - self.shop.stage1_times, schedule.job_ends - self.shop.stage2_times]

    def schedule(self, value_of: ValueOf) -> Schedule:
        """The schedule of a solution.

        What takes no time may stand inside another interval here, so it goes first in stage 1, and last in stage 2.
        """
        shop = self.shop
        batch_starts, job_starts = np.split(np.array([value_of(start) for start in self.starts]), [shop.batch_count])
        batches = np.argsort(np.where(shop.stage1_times == 0, -1, batch_starts), kind="stable")
        return self.evaluator.from_orders(batches.tolist(), np.lexsort((job_starts, shop.stage2_times == 0)).tolist())

    def decode(self, value_of: ValueOf) -> Solution:
        return self.evaluator.solution(self.schedule(value_of))

    def own_times(self, instance: SerialBatchShop, value_of: ValueOf) -> OwnTimes:
        """The model's own times.

        What takes no time may stand inside another interval here, so it is given a place between two.
        """
        shop, starts = self.shop, [value_of(start) for start in self.starts]
        batches, jobs = range(shop.batch_count), range(shop.batch_count, len(starts))
        stage1 = self._queues(batches, starts, shop.stage1_machines)
        stage1[0][:0] = [batch for batch in batches if not self.durations[batch]]
        stage2 = self._queues(jobs, starts, shop.stage2_machines)
        stage2[0] += [job - jobs.start for job in jobs if not self.durations[job]]
        firm = {each: start for each, start in enumerate(starts) if self.durations[each]}
        return times_of(instance, stage1, stage2, firm, {job: starts[job] for job in jobs})

    def _queues(self, operations: range, starts: list[float], machines: int) -> list[list[int]]:
        """The machines' queues.

        By start, each operation that takes time goes to the machine that has been free the longest.
        """
        queues, ends = [list[int]() for _ in range(machines)], [0.0] * machines
        for each in sorted(filter(self.durations.__getitem__, operations), key=starts.__getitem__):
            machine = ends.index(min(ends))
            queues[machine].append(each - operations.start)
            ends[machine] = starts[each] + self.durations[each]
        return queues

    def encode(self, solution: Solution) -> list[tuple[Any, float]]:
        starts = self.start_ticks(self.evaluator.encode(solution)) // self.coarseness
        for identical in self._identical_jobs():
            starts[identical] = np.sort(starts[identical])
        return list(zip(self.starts, starts.tolist(), strict=True))
