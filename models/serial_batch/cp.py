"""A CP-SAT model. A stage is one cumulative constraint, so like machines have no names to permute."""

from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from lotbench.bounds.serial_batch.work import Work, work_of
from lotbench.models.serial_batch.schedules import Schedule, from_orders, from_queues, solution_of
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, require_size


def solve(instance: SerialBatchShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


def improve(instance: SerialBatchShop, run: Run, seconds: float) -> None:
    """On one thread, from the incumbent."""
    cpsat_adapter.solve(build(instance, run), run, "cp", hint=run.solution(), seconds=seconds, threads=1)


def build(instance: SerialBatchShop, run: Run) -> Formulation:
    work = work_of(instance)
    model = StageModel(work, run)
    model.order_like_jobs()

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        starts = starts_of(work, from_queues(work, *work.queues_of(solution))) // model.coarseness
        for like in model.like_jobs():
            starts[like] = np.sort(starts[like])
        return list(zip(model.starts, starts.tolist(), strict=True))

    unit = work.grid.unit * model.coarseness
    return Formulation(model.model, lambda value_of: solution_of(work, model.schedule(value_of)), encode, unit)


def starts_of(work: Work, known: Schedule) -> np.ndarray:
    """The batches' starts in stage 1, then the jobs' in stage 2."""
    return np.r_[known.ends - work.lengths, known.job_ends - work.times]


class StageModel:
    """`starts` are those of `starts_of`. One that is given, as a number or an expression, gets no variable."""

    def __init__(self, work: Work, run: Run, model: Any = None, given: dict[int, Any] | None = None) -> None:
        require_size(20 * len(work.times))
        self.work, self.model = work, cp_model.CpModel() if model is None else model
        model, batches, total = self.model, len(work.lengths), int(work.lengths.sum() + work.times.sum())
        self.coarseness = self.coarseness_of(work)
        durations, horizon = (np.r_[work.lengths, work.times] // self.coarseness).tolist(), total // self.coarseness
        given = given or {}
        self.starts = [
            given[i] if i in given else model.new_int_var(0, horizon, f"start[{i + 1}]") for i in range(len(durations))
        ]
        self.makespan = model.new_int_var(0, horizon, "makespan")
        for job, offset in enumerate(((work.lengths[work.batch_of] - work.leads) // self.coarseness).tolist()):
            run.checkpoint()
            model.add(self.starts[batches + job] >= self.starts[work.batch_of[job]] + offset)
            model.add(self.makespan >= self.starts[batches + job] + durations[batches + job])
        intervals = [model.new_fixed_size_interval_var(*pair, "") for pair in zip(self.starts, durations, strict=True)]
        for stage, machines in zip((intervals[:batches], intervals[batches:]), work.machines, strict=True):
            model.add_cumulative(stage, [1] * len(stage), machines)
        model.minimize(self.makespan)

    @staticmethod
    def coarseness_of(work: Work) -> int:
        """The ticks in one unit of the model."""
        return 1 + int(work.lengths.sum() + work.times.sum()) // cpsat_adapter.MOST_TICKS

    def like_jobs(self) -> list[list[int]]:
        """Jobs of one batch with one stage-2 time, by release: the earlier released may as well start first."""
        sets: dict[tuple[int, int], list[int]] = {}
        for job, key in enumerate(zip(self.work.batch_of.tolist(), self.work.times.tolist(), strict=True)):
            sets.setdefault(key, []).append(len(self.work.lengths) + job)
        return list(sets.values())

    def order_like_jobs(self, among: set[int] | None = None) -> None:
        for like in self.like_jobs():
            chosen = [each for each in like if among is None or each in among]
            for earlier, later in pairwise(chosen):
                self.model.add(self.starts[earlier] <= self.starts[later])

    def schedule(self, value_of: ValueOf) -> Schedule:
        """What takes no time may stand inside another interval here. It goes first in stage 1, and last in stage 2."""
        work, starts = self.work, np.array([value_of(start) for start in self.starts])
        first, second = np.split(starts, [len(work.lengths)])
        batches = np.argsort(np.where(work.lengths == 0, -1, first), kind="stable")
        return from_orders(work, batches.tolist(), np.lexsort((second, work.times == 0)).tolist())
