"""A CP-SAT model: an interval per lot and machine, and one order of the lots for all machines."""

import math
from itertools import combinations
from typing import Any

from ortools.sat.python import cp_model

from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.block_starts import block_starts
from lotbench.shops.flowshop_streaming.blocks import FRONT, LOAD, blocks_of
from lotbench.shops.flowshop_streaming.horizon import horizon_of_blocks
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import MOST_CP_TICKS, Formulation, OwnTimes, TimedFormulation, ValueOf, require_size
from lotbench.solving.run import Run

Times = list[list[Any]]  # a lot's variables, by block and machine


def solve(instance: FlowShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


def build(instance: FlowShop, run: Run) -> Formulation:
    require_size(3 * len(instance.lots) ** 2 * instance.machine_count)
    built = _Model(instance, run)
    return TimedFormulation(built.model, built.decode, built.encode, built.unit, own_times=built.own_times)


class _Model:
    def __init__(self, instance: FlowShop, run: Run) -> None:
        blocks = blocks_of(instance)
        horizon = horizon_of_blocks(blocks) + math.ceil(run.room / blocks.grid.unit)
        coarseness = 1 + horizon // MOST_CP_TICKS
        self.instance, self.lots, self.machines = instance, range(len(instance.lots)), range(instance.machine_count)
        self.unit, self.horizon = blocks.grid.unit * coarseness, horizon // coarseness
        self.steps = (blocks.steps[FRONT] // coarseness).tolist()

        self.model = cp_model.CpModel()
        self.makespan = self.model.new_int_var(0, self.horizon, "makespan")
        self.intervals: list[list[Any]] = []  # [lot][machine]
        self.starts: list[Times] = []  # [lot]
        self.before: dict[tuple[int, int], Any] = {}
        for lot in self.lots:
            starts, ends = self._times(lot, "start"), self._times(lot, "end")
            self.starts.append(starts)
            self._streaming(lot, starts, ends)
            self.intervals.append(self._intervals(lot, starts, ends))
        self._completion()
        self._one_lot_at_a_time()
        self._one_order(run)
        self.model.minimize(self.makespan)

    def _times(self, lot: int, name: str) -> Times:
        return [
            [self.model.new_int_var(0, self.horizon, f"{name}[{lot + 1},{block + 1},{j + 1}]") for j in self.machines]
            for block in range(len(self.steps[lot]))
        ]

    def _intervals(self, lot: int, starts: Times, ends: Times) -> list[Any]:
        """The lot's time on each machine, from its first sublot's start to its last one's end."""
        loads = [sum(block[j][LOAD] for block in self.steps[lot]) for j in self.machines]
        lengths = [self.model.new_int_var(load, self.horizon, "") for load in loads]
        return [
            self.model.new_interval_var(starts[0][j], lengths[j], ends[-1][j], f"lot[{lot + 1},{j + 1}]")
            for j in self.machines
        ]

    def _streaming(self, lot: int, starts: Times, ends: Times) -> None:
        """A block does its work, behind its first and its last sublot upstream, and after the lot's block before."""
        for block, (start, end) in enumerate(zip(starts, ends, strict=True)):
            for j, (lag, load, tail) in enumerate(self.steps[lot][block]):
                self.model.add(end[j] >= start[j] + load)
                if j > 0:
                    self.model.add(start[j] >= start[j - 1] + lag)
                    self.model.add(end[j] >= end[j - 1] + tail)
                if block > 0:
                    self.model.add(start[j] >= ends[block - 1][j])

    def _completion(self) -> None:
        for lot in self.lots:
            self.model.add(self.makespan >= self.intervals[lot][-1].end_expr())

    def _one_lot_at_a_time(self) -> None:
        for machine in self.machines:
            self.model.add_no_overlap(self.intervals[lot][machine] for lot in self.lots)

    def _one_order(self, run: Run) -> None:
        """A lot that precedes another does so on every machine."""
        before = self.before
        for one, other in combinations(self.lots, 2):
            run.checkpoint()
            before[one, other] = self.model.new_bool_var(f"before[{one + 1},{other + 1}]")
            before[other, one] = ~before[one, other]
            for first, second in ((one, other), (other, one)):
                for early, late in zip(self.intervals[first], self.intervals[second], strict=True):
                    self.model.add(early.end_expr() <= late.start_expr()).only_enforce_if(before[first, second])

    def decode(self, value_of: ValueOf) -> Solution:
        earlier = [sum(value_of(self.before[other, lot]) for other in self.lots if other != lot) for lot in self.lots]
        return self.instance.equal_solution(sorted(self.lots, key=earlier.__getitem__))

    def own_times(self, value_of: ValueOf) -> OwnTimes:
        starts = block_starts(self.instance, lambda lot, block, j: value_of(self.starts[lot][block][j]))
        return OwnTimes(self.decode(value_of), starts)

    def encode(self, solution: Solution) -> list[tuple[Any, float]]:
        pairs = combinations(self.instance.order_of(solution), 2)
        return [(self.before[min(first, second), max(first, second)], first < second) for first, second in pairs]
