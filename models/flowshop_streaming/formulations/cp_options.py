"""The CP-SAT model, with setups, transfers, buffer rules, release dates and any objective.

`option_blocks` explains the timing. Where a lot's neighbour matters, a circuit through the lots gives their order.
"""

import math
from dataclasses import astuple
from itertools import accumulate, combinations, pairwise, permutations, product
from typing import Any

from ortools.sat.python import cp_model

from lotbench.exact import Exact, Grid, common_unit, exact
from lotbench.features import Feature
from lotbench.models.flowshop_streaming.formulations.option_blocks import (
    SCOPE,
    Block,
    block_count,
    blocks_of_lot,
    lot_setups,
    starts_of_blocks,
)
from lotbench.models.goal import Goal, Units, cp_grids, goal_of, own_starts
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.solvers import cpsat_adapter
from lotbench.solvers.formulation import Formulation, OwnTimes, TimedFormulation, ValueOf, require_size
from lotbench.solving.run import Run

ROUNDINGS_PER_OPERATION = 8

Times = list[list[Any]]  # a lot's variables, by block and machine


def solve(instance: FlowShop, run: Run) -> None:
    cpsat_adapter.solve(build(instance, run), run, "cp")


@SCOPE
def build(instance: FlowShop, run: Run) -> Formulation:
    blocks = sum(block_count(instance, lot) for lot in instance.lots)
    require_size(instance.machine_count * ((3 + 4 * _has_circuit(instance)) * len(instance.lots) ** 2 + 10 * blocks))
    built = _Model(instance, run)
    return TimedFormulation(built.model, built.decode, built.encode, built.unit, own_times=built.own_times)


def _has_circuit(instance: FlowShop) -> bool:
    return bool(instance.features() & (Feature.CHANGEOVERS | Feature.NO_WAITING))


def _grids(instance: FlowShop, goal: Goal, blocks: list[list[Block]]) -> tuple[Grid, Grid]:
    """For times and for weights."""
    sublot_times = {time for own in blocks for block in own for time in block.one}
    unit = common_unit([*sublot_times, *map(exact, instance.fixed_times())])
    return cp_grids(unit, goal)


class _Model:
    def __init__(self, instance: FlowShop, run: Run) -> None:
        self.instance, self.lots, self.machines = instance, range(len(instance.lots)), range(instance.machine_count)
        self.goal, blocks = (
            goal_of(instance, instance.lots, horizon(instance), run.room),
            [blocks_of_lot(instance, lot) for lot in instance.lots],
        )
        self.grid, self.weight_grid = _grids(instance, self.goal, blocks)
        self.unit = self.grid.unit * self.weight_grid.unit
        self.blocks = [[Block(*map(self._ticks, astuple(block))) for block in own] for own in blocks]
        # A shorter time can delay a lot that may not wait or pause. Rounding moves no end by more than this.
        operations = instance.machine_count * sum(map(len, blocks))
        self.slack = 0 if self.grid.lossless else ROUNDINGS_PER_OPERATION * (operations + 1)
        self.horizon = self.grid.ticks(self.goal.horizon) + self.slack

        model: Any = cp_model.CpModel()
        model.time_unit, model.time_origin = float(self.grid.unit), float(self.goal.origin)
        self.model = model
        self.before: dict[tuple[int, int], Any] = {}
        self.next: dict[tuple[int, int], Any] = {}  # the first lot follows itself
        self.last: list[Any] = []
        if _has_circuit(instance):
            self._circuit(run)
        self.setups = [self._lot_setups(lot, run) for lot in self.lots]  # [lot][machine]
        self.starts = [self._times(lot, "start") for lot in self.lots]
        self.ends = [self._times(lot, "end") for lot in self.lots]
        for lot in self.lots:
            run.checkpoint()
            self._on_machines(lot)
            self._between_machines(lot)
        self.intervals = [self._intervals(lot) for lot in self.lots]  # [lot][machine]
        self._one_lot_at_a_time()
        self._one_order(run)
        self._objective()

    def _ticks(self, times: list[Exact]) -> list[Exact]:
        return [self.grid.ticks(time) for time in times]

    def _times(self, lot: int, name: str) -> Times:
        return [
            [self.model.new_int_var(0, self.horizon, f"{name}[{lot + 1},{block + 1},{j + 1}]") for j in self.machines]
            for block in range(len(self.blocks[lot]))
        ]

    def _circuit(self, run: Run) -> None:
        """From a depot through all lots, and back."""
        depot = len(self.lots)
        for one, other in product(self.lots, repeat=2):
            run.checkpoint()
            self.next[one, other] = self.model.new_bool_var(f"next[{one + 1},{other + 1}]")
        self.last = [self.model.new_bool_var(f"last[{lot + 1}]") for lot in self.lots]
        arcs = [(depot if one == other else one, other, chosen) for (one, other), chosen in self.next.items()]
        self.model.add_circuit(arcs + [(lot, depot, self.last[lot]) for lot in self.lots])

    def _lot_setups(self, lot: int, run: Run) -> list[Any]:
        run.checkpoint()
        if Feature.CHANGEOVERS not in self.instance.features():
            return self._ticks(lot_setups(self.instance, lot, lot))
        after = [self._ticks(lot_setups(self.instance, before, lot)) for before in self.lots]
        setups = []
        for j, times in enumerate(zip(*after, strict=True)):
            setups.append(self.model.new_int_var(min(times), max(times), f"setup[{lot + 1},{j + 1}]"))
            self.model.add(setups[j] == sum(time * self.next[before, lot] for before, time in enumerate(times)))
        return setups

    def _on_machines(self, lot: int) -> None:
        instance, starts, ends = self.instance, self.starts[lot], self.ends[lot]
        may_linger = instance.idling and instance.buffers != "no-wait"
        for (at, block), j in product(enumerate(self.blocks[lot]), self.machines):
            done = starts[at][j] + block.load[j]
            self.model.add(ends[at][j] >= done if may_linger else ends[at][j] == done)
            if at > 0:
                ready = ends[at - 1][j] + block.setup[j]
                self.model.add(starts[at][j] >= ready if instance.idling else starts[at][j] == ready)

    def _between_machines(self, lot: int) -> None:
        instance, starts, ends = self.instance, self.starts[lot], self.ends[lot]
        for (at, block), j in product(enumerate(self.blocks[lot]), self.machines):
            arrival = starts[at][j] - block.lag[j] - (self.setups[lot][j] if instance.attached and at == 0 else 0)
            if j > 0 and instance.buffers != "unlimited":
                self.model.add(arrival == ends[at][j - 1])
            elif j > 0:
                self.model.add(arrival >= starts[at][j - 1] + block.one[j - 1])
                self.model.add(ends[at][j] >= ends[at][j - 1] + block.lag[j] + block.one[j])
            elif at == 0:
                self.model.add(arrival >= self.grid.ticks(self.goal.releases[lot]))

    def _load(self, lot: int, j: int) -> Any:
        return self.setups[lot][j] + sum(block.setup[j] + block.load[j] for block in self.blocks[lot])

    def _intervals(self, lot: int) -> list[Any]:
        """The lot's time on each machine, from its first setup until its last sublot leaves."""
        intervals = []
        for j in self.machines:
            held, length = (self.model.new_int_var(0, self.horizon, "") for _ in range(2))
            self.model.add(held == self.starts[lot][0][j] - self.blocks[lot][0].setup[j] - self.setups[lot][j])
            self.model.add(length >= self._load(lot, j))
            intervals.append(
                self.model.new_interval_var(held, length, self.ends[lot][-1][j], f"lot[{lot + 1},{j + 1}]")
            )
        return intervals

    def _one_lot_at_a_time(self) -> None:
        for machine in self.machines:
            self.model.add_no_overlap(self.intervals[lot][machine] for lot in self.lots)

    def _one_order(self, run: Run) -> None:
        """A lot that precedes another does so on every machine."""
        if not self.next:
            for one, other in combinations(self.lots, 2):
                run.checkpoint()
                self.before[one, other] = self.model.new_bool_var(f"before[{one + 1},{other + 1}]")
                self.before[other, one] = ~self.before[one, other]
        for first, second in permutations(self.lots, 2):
            run.checkpoint()
            precedes = (self.next or self.before)[first, second]
            for early, late in zip(self.intervals[first], self.intervals[second], strict=True):
                self.model.add(early.end_expr() <= late.start_expr()).only_enforce_if(precedes)

    def _objective(self) -> None:
        goal, model = self.goal, self.model
        dues = [self.grid.ticks(due) + self.slack for due in goal.dues]
        lateness = [self.ends[lot][-1][-1] - dues[lot] for lot in self.lots]
        if goal.is_sum:
            late = [model.new_int_var(0, max(0, self.horizon - dues[lot]), f"late[{lot + 1}]") for lot in self.lots]
            for lot in self.lots:
                model.add(late[lot] >= lateness[lot])
            cost = sum(self.weight_grid.ticks(weight) * each for weight, each in zip(goal.weights, late, strict=True))
        else:
            name = "makespan" if self.instance.objective == "makespan" else "lateness"
            cost = model.new_int_var(-min(dues), self.horizon - min(dues), name)
            for lot in self.lots:
                model.add(cost >= lateness[lot])
            if self.next:
                self._length_of_circuit(cost + max(dues))
        model.minimize(cost + math.floor(goal.offset / self.unit))

    def _length_of_circuit(self, makespan: Any) -> None:
        """Implied, but through these rows the solver's LP sees a travelling salesman's tour."""
        for j in self.machines:
            self.model.add(makespan >= sum(self._load(lot, j) for lot in self.lots))
        has_rigid_lots = not (self.instance.attached and Feature.CHANGEOVERS in self.instance.features())
        if self.instance.buffers == "no-wait" and has_rigid_lots:
            shapes = [self._shape(lot) for lot in self.lots]
            steps = []
            for (one, other), chosen in self.next.items():
                setups = self._ticks(lot_setups(self.instance, one, other))
                ends = shapes[one][1] if one != other else [0] * len(setups)
                steps.append(chosen * max(e + s - h for e, s, h in zip(ends, setups, shapes[other][0], strict=True)))
            self.model.add(makespan >= sum(steps) + sum(shapes[lot][1][-1] * self.last[lot] for lot in self.lots))

    def _shape(self, lot: int) -> tuple[list[Exact], list[Exact]]:
        """Without waiting: from the lot's entry, when its first sublot setups begin and its last sublot can leave."""
        blocks, own = self.blocks[lot], self._ticks(lot_setups(self.instance, lot, lot))

        def ends_from_entry(block: Block, setups: list[Exact]) -> list[Exact]:
            return list(accumulate(map(sum, zip(block.lag, setups, block.load, strict=True))))

        def holds(block: Block, ends: list[Exact]) -> list[Exact]:
            return [end - load - setup for end, load, setup in zip(ends, block.load, block.setup, strict=True)]

        left = ends_from_entry(blocks[0], [setup * self.instance.attached for setup in own])
        first_holds = holds(blocks[0], left)
        for block in blocks[1:]:
            ends = ends_from_entry(block, [0] * len(own))
            entry = max(free - held for free, held in zip(left, holds(block, ends), strict=True))
            left = [entry + end for end in ends]
        return first_holds, left

    def _order(self, value_of: ValueOf) -> list[int]:
        if not self.next:
            earlier = [sum(value_of(self.before[k, lot]) for k in self.lots if k != lot) for lot in self.lots]
            return sorted(self.lots, key=earlier.__getitem__)
        order = [lot for lot in self.lots if value_of(self.next[lot, lot])]
        for lot in order:
            order += [other for other in self.lots if other != lot and value_of(self.next[lot, other])]
        return order

    def decode(self, value_of: ValueOf) -> Solution:
        return self.instance.equal_solution(self._order(value_of))

    def own_times(self, value_of: ValueOf) -> OwnTimes:
        starts = starts_of_blocks(self.instance, lambda lot, block, j: value_of(self.starts[lot][block][j]))
        units = Units(self.grid.unit, self.weight_grid.unit)
        return OwnTimes(self.decode(value_of), own_starts(starts, self.goal, units))

    def encode(self, solution: Solution) -> list[tuple[Any, float]]:
        order = self.instance.order_of(solution)
        if not self.next:
            return [(self.before[min(pair), max(pair)], pair[0] < pair[1]) for pair in combinations(order, 2)]
        arcs = set(pairwise([order[0], *order]))
        return [(chosen, arc in arcs) for arc, chosen in self.next.items()]
