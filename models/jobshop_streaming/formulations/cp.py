"""A CP-SAT model: an interval per operation, whose length follows its sublot's size."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ortools.sat.python import cp_model

from lotbench.catalogue.jobshop_streaming import BASIC_COUNTABLE, BASIC_SHOP
from lotbench.compiling.kernel import Ints
from lotbench.models.jobshop_streaming.formulations.own_times import times_of
from lotbench.models.jobshop_streaming.search import ascent
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator, Schedule
from lotbench.shops.jobshop_streaming.horizon import horizon_ticks
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import MOST_CP_TICKS, Formulation, OwnTimes, TimedFormulation, ValueOf, require_size
from lotbench.solving.run import Run

COARSE_PARTS = 1200  # of a divisible lot whose sizes are freed
MOST_CONTINUOUS_TICKS = 10**8  # in the horizon, where there are such lots
TERMS_PER_OPERATION = 20


def solve(instance: JobShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


@BASIC_COUNTABLE
def improve(instance: JobShop, run: Run, seconds: float) -> None:
    """One thread raises the bound towards the run's incumbent: with fixed sizes by refuting targets."""
    intervals = whole_model(Evaluator(instance), run)
    if instance.has_free_sizes():
        cpsat_adapter.solve(_formulation(intervals), run, "cp", hint=run.solution(), seconds=seconds, threads=1)
    else:
        ascent.ascend(_formulation(intervals), intervals.makespan, run, seconds, linearization_level=0)


@BASIC_COUNTABLE
def build(instance: JobShop, run: Run) -> Formulation:
    return _formulation(whole_model(Evaluator(instance), run))


def _formulation(intervals: "IntervalModel") -> Formulation:
    evaluator = intervals.evaluator

    def decode(value_of: ValueOf) -> Solution:
        return evaluator.solution(intervals.schedule(value_of))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return intervals.hint(evaluator.encode(solution))

    def own_times(value_of: ValueOf) -> OwnTimes:
        starts = [value_of(interval.start_expr()) for interval in intervals.intervals]
        return times_of(evaluator.operations, decode(value_of), starts)

    return TimedFormulation(intervals.model, decode, encode, intervals.unit, own_times=own_times)


def whole_model(evaluator: Evaluator, run: Run) -> "IntervalModel":
    """With every free size and every machine sequence open."""
    operations = evaluator.operations
    intervals = IntervalModel(evaluator, run, operations.equal_parts, operations.is_free)
    intervals.add_no_overlap(np.arange(len(operations)))
    return intervals


class IntervalModel:
    """All but the machines, which the caller adds. The lots that are not freed keep the given parts.

    Free divisible sizes are restricted to a grid, and such a model bounds nothing.
    """

    def __init__(self, evaluator: Evaluator, run: Run, parts: Ints, is_freed: NDArray[np.bool_]) -> None:
        BASIC_SHOP.require(evaluator.instance, "the interval model")
        operations = evaluator.operations
        require_size(TERMS_PER_OPERATION * len(operations))
        self.evaluator, self.operations, self.run, self.parts = evaluator, operations, run, parts
        ticks = horizon_ticks(operations, parts) + math.ceil(run.room / operations.grid.unit)
        is_continuous = evaluator.instance.divisible and operations.is_free.any()
        self.ticks_per_unit = 1 + ticks // (MOST_CONTINUOUS_TICKS if is_continuous else MOST_CP_TICKS)
        self.unit = operations.grid.unit * self.ticks_per_unit  # of time; processing times are rounded down to it
        self.horizon = ticks // self.ticks_per_unit + len(operations)
        self.parts_per_size = np.where(is_freed & is_continuous, operations.lot_parts() / COARSE_PARTS, 1)  # [lot]

        self.model = cp_model.CpModel()
        self.makespan = self.model.new_int_var(0, self.horizon, "makespan")
        self.sizes: dict[int, Any] = {}  # [sublot], of the freed lots
        self.intervals: list[Any] = []  # [operation]
        self._add_lot_sizes(is_freed)
        self._add_intervals()
        self._add_precedences()
        self.model.minimize(self.makespan)

    def _add_lot_sizes(self, is_freed: NDArray[np.bool_]) -> None:
        """A freed lot's sublots add up to it."""
        firsts, lot_parts = self.operations.firsts, self.operations.lot_parts()
        for lot in np.flatnonzero(is_freed).tolist():
            sublots, total = range(firsts[lot], firsts[lot + 1]), round(lot_parts[lot] / self.parts_per_size[lot])
            self.sizes |= {sublot: self.model.new_int_var(0, total, f"size[{sublot + 1}]") for sublot in sublots}
            self.model.add(sum(self.sizes[sublot] for sublot in sublots) == total)

    def _add_intervals(self) -> None:
        """An operation lasts its sublot's processing time."""
        model, operations, durations = self.model, self.operations, self.operations.durations(self.parts)
        for each, (lot, sublot) in enumerate(zip(operations.lots.tolist(), operations.sublots.tolist(), strict=True)):
            self.run.checkpoint()
            start = model.new_int_var(0, self.horizon, f"start[{each + 1}]")
            if sublot in self.sizes:
                rate = int(operations.rates[each] * self.parts_per_size[lot] / self.ticks_per_unit)
                end = model.new_int_var(0, self.horizon, "")
                interval = model.new_interval_var(start, rate * self.sizes[sublot], end, "")
            else:
                interval = model.new_fixed_size_interval_var(start, int(durations[each]) // self.ticks_per_unit, "")
            self.intervals.append(interval)

    def _add_precedences(self) -> None:
        """An operation ends before its sublot's next step and its lot's next sublot, or else by the makespan."""
        operations, none = self.operations, self.operations.none
        followers = zip(operations.route_after.tolist(), operations.sibling_after.tolist(), strict=True)
        for each, (next_step, next_sublot) in enumerate(followers):
            if next_step != none:
                self.add_sequence([each, next_step])
            if next_sublot != none:
                self.add_sequence([each, next_sublot])
            if next_step == next_sublot == none:
                self.model.add(self.makespan >= self.intervals[each].end_expr())

    def add_sequence(self, chain: list[int]) -> None:
        """Each of these operations ends before the next starts."""
        for earlier, later in pairwise(chain):
            self.model.add(self.intervals[earlier].end_expr() <= self.intervals[later].start_expr())

    def add_no_overlap(self, chosen: Ints) -> None:
        """A machine processes these operations one at a time."""
        machines = self.operations.machines[chosen]
        for machine in np.unique(machines):
            self.model.add_no_overlap(self.intervals[each] for each in chosen[machines == machine])

    def schedule(self, value_of: ValueOf) -> Schedule:
        """From the sizes and the order of a solver's solution, timed anew."""
        shares = self.parts.astype(float)
        for sublot, size in self.sizes.items():
            shares[sublot] = value_of(size)
        midpoints = [(value_of(each.start_expr()) + value_of(each.end_expr())) / 2 for each in self.intervals]
        order = self.operations.order_by(np.array(midpoints))
        return self.evaluator.schedule(self.operations.whole_parts(shares), order)

    def hint(self, known: Schedule) -> list[tuple[Any, float]]:
        starts = (known.starts // self.ticks_per_unit).tolist()
        sizes = known.parts / self.parts_per_size.repeat(self.operations.sublot_counts)
        hints = [(interval.start_expr(), start) for interval, start in zip(self.intervals, starts, strict=True)]
        return hints + [(size, round(sizes[sublot])) for sublot, size in self.sizes.items()]
