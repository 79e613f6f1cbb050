"""A CP-SAT model: an interval per operation, whose length follows its sublot's size."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from lotbench.bounds.jobshop_streaming.operations import Operations, operations_of
from lotbench.kernel import Ints
from lotbench.models.jobshop_streaming.schedules import Plan, Schedules, plan, solution_of
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, require_size

COARSE_PARTS = 1200  # of a divisible lot whose sizes a window frees; such a model bounds nothing


def solve(instance: JobShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


def improve(schedules: Schedules, seconds: float) -> None:
    """On one thread, from the incumbent."""
    run = schedules.run
    formulation = build(schedules.operations.instance, run)
    cpsat_adapter.solve(formulation, run, "cp", hint=run.solution(), seconds=seconds, threads=1)


def build(instance: JobShop, run: Run) -> Formulation:
    operations = operations_of(instance)
    model = IntervalModel(operations, run, operations.equal_parts, operations.is_free)
    model.keep_machines_apart(np.arange(len(operations)))

    def decode(value_of: ValueOf) -> Solution:
        return solution_of(operations, plan(operations, *model.plan(value_of)))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return model.hint(plan(operations, *operations.plan_of(solution)))

    return Formulation(model.model, decode, encode, operations.grid.unit * model.coarseness)


@dataclass
class IntervalModel:
    """Routes, sublot order and the makespan. The lots that are not freed keep the given parts."""

    operations: Operations
    run: Run
    parts: Ints
    freed: np.ndarray

    def __post_init__(self) -> None:
        operations, count = self.operations, len(self.operations)
        require_size(20 * count)
        durations, totals = operations.durations(self.parts), operations.lot_parts()
        work, is_fine = int(durations.sum()), operations.instance.divisible and operations.is_free.any()
        self.coarseness = 1 + work // (10**8 if is_fine else cpsat_adapter.MOST_TICKS)
        self.steps = np.where(self.freed & is_fine, totals / COARSE_PARTS, 1)  # parts per unit of a size variable
        self.model = model = cp_model.CpModel()
        horizon = work // self.coarseness + count
        self.makespan = model.new_int_var(0, horizon, "makespan")
        self.sizes: dict[int, Any] = {}
        for lot in np.flatnonzero(self.freed).tolist():
            own, total = range(operations.firsts[lot], operations.firsts[lot + 1]), round(totals[lot] / self.steps[lot])
            self.sizes |= {sublot: model.new_int_var(0, total, f"size[{sublot + 1}]") for sublot in own}
            model.add(sum(self.sizes[sublot] for sublot in own) == total)
        self.intervals: list[Any] = []
        for each, (lot, sublot) in enumerate(zip(operations.lots.tolist(), operations.sublots.tolist(), strict=True)):
            self.run.checkpoint()
            start = model.new_int_var(0, horizon, f"start[{each + 1}]")
            if sublot in self.sizes:
                length = int(operations.rates[each] * self.steps[lot] / self.coarseness) * self.sizes[sublot]
                self.intervals.append(model.new_interval_var(start, length, model.new_int_var(0, horizon, ""), ""))
            else:
                self.intervals.append(
                    model.new_fixed_size_interval_var(start, int(durations[each]) // self.coarseness, "")
                )
        for each, followers in enumerate(np.c_[operations.route[1], operations.siblings[1]].tolist()):
            for follower in followers:
                if follower < count:
                    self.keep_in_order([each, follower])
            if followers == [count, count]:
                model.add(self.makespan >= self.intervals[each].end_expr())
        model.minimize(self.makespan)

    def keep_in_order(self, chain: list[int]) -> None:
        for earlier, later in pairwise(chain):
            self.model.add(self.intervals[earlier].end_expr() <= self.intervals[later].start_expr())

    def keep_machines_apart(self, chosen: Ints) -> None:
        machines = self.operations.machines[chosen]
        for machine in np.unique(machines):
            self.model.add_no_overlap(self.intervals[each] for each in chosen[machines == machine])

    def plan(self, value_of: ValueOf) -> tuple[Ints, Ints]:
        shares = self.parts.astype(float)
        for sublot, size in self.sizes.items():
            shares[sublot] = value_of(size)
        middles = [value_of(interval.start_expr()) + value_of(interval.end_expr()) for interval in self.intervals]
        return self.operations.whole_parts(shares), self.operations.order_by(np.array(middles, dtype=float))

    def hint(self, known: Plan) -> list[tuple[Any, float]]:
        starts = (known.starts // self.coarseness).tolist()
        hints = [(interval.start_expr(), start) for interval, start in zip(self.intervals, starts, strict=False)]
        steps = self.steps.repeat(np.diff(self.operations.firsts))
        return hints + [(size, round(known.parts[sublot] / steps[sublot])) for sublot, size in self.sizes.items()]
