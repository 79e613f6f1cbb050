"""The disjunctive MILP, with sublot sizes as variables. Lots, sublots and steps are numbered from 1."""

from fractions import Fraction
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.features import Feature, Objective, handles
from lotbench.models.jobshop_streaming.formulations.own_times import times_of
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.jobshop_streaming.evaluator import Evaluator
from lotbench.shops.jobshop_streaming.horizon import horizon_ticks
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import (
    MOST_COUNTED,
    Formulation,
    OwnTimes,
    TimedFormulation,
    ValueOf,
    model_unit,
    require_size,
)
from lotbench.solving.run import Run

SCOPE = handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)
TERMS_PER_PAIR = TERMS_PER_OPERATION = 8
ROUNDING_ROOM = 1e-9  # of the horizon

Operation = tuple[int, int, int]  # lot, sublot, step


def solve(instance: JobShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def improve(instance: JobShop, run: Run, seconds: float) -> None:
    """Prove the run's incumbent optimal, or beat it, by our own branch and bound."""
    pyomo_adapter.branch_and_bound(build(instance, run), run, "milp", seconds)


@SCOPE
def build(instance: JobShop, run: Run) -> Formulation:
    data = _Data(instance, run)
    pairs, big_m = data.pairs, data.big_m

    model = pyo.ConcreteModel("disjunctive")
    model.size = pyo.Var(
        data.sublots,
        domain=lambda _, lot, sublot: pyo.NonNegativeIntegers if data.is_counted[lot] else pyo.NonNegativeReals,
        doc="[lot, sublot]: items, or a share if the lot is divisible or huge",
    )
    model.start = pyo.Var(data.operations, bounds=(0, big_m), doc="[lot, sublot, step], for the steps that take time")
    model.before = pyo.Var([a + b for a, b in pairs], domain=pyo.Binary, doc="on their machine")
    model.makespan = pyo.Var(bounds=(0, big_m), doc="the last completion")
    size, start, before = model.size, model.start, model.before
    for key, fixed in data.fixed_sizes.items():
        size[key].fix(fixed)

    def end(operation: Operation) -> Any:
        lot, sublot, step = operation
        return start[operation] + data.processing_time[lot, step] * size[lot, sublot]

    def total_size(lot: int) -> Any:
        return pyo.quicksum(size[lot, sublot] for sublot in range(1, instance.lots[lot - 1].sublots + 1))

    add = pyomo_adapter.group_adder(model, run)
    add("lot_size", (total_size(lot) == data.lot_size[lot] for lot in data.free_lots))
    add("route", (start[b] >= end(a) for a, b in data.next_step.items()))
    add("sublot_order", (start[b] >= end(a) for a, b in data.next_sublot.items()))
    add("one_first", (end(a) <= start[b] + big_m * (1 - before[a + b]) for a, b in pairs))
    add("other_first", (end(b) <= start[a] + big_m * before[a + b] for a, b in pairs))
    add("completion", (model.makespan >= end(a) for a in data.operations if a not in data.next_step))
    model.objective = pyo.Objective(expr=model.makespan)
    decode = partial(_decode, data, model)

    def own_times(value_of: ValueOf) -> OwnTimes:
        return times_of(data.evaluator.operations, decode(value_of), [value_of(start[a]) for a in data.operations])

    encode, reach = partial(_encode, data, model), max(data.lot_size.values())  # only sizes lack bounds
    return TimedFormulation(model, decode, encode, data.unit, horizon=reach, own_times=own_times)


class _Data:
    """The model's sets and parameters. `sublots` and `operations` are in the order of the shop's arrays."""

    def __init__(self, instance: JobShop, run: Run) -> None:
        self.evaluator = Evaluator(instance)
        arrays, lots = self.evaluator.operations, dict(enumerate(instance.lots, 1))
        pair_count = int((np.bincount(arrays.machines) ** 2).sum()) / 2
        require_size(int(TERMS_PER_PAIR * pair_count) + TERMS_PER_OPERATION * len(arrays))

        self.sublots = [(lot, sublot) for lot in lots for sublot in range(1, lots[lot].sublots + 1)]
        self.operations: list[Operation] = [
            (*self.sublots[sublot], step + 1)
            for sublot, step in zip(arrays.sublots.tolist(), arrays.steps.tolist(), strict=True)
        ]
        self.next_step = self._linked(arrays.route_after.tolist())
        self.next_sublot = self._linked(arrays.sibling_after.tolist())
        queues = [[self.operations[each] for each in queue.tolist()] for queue in arrays.queues()]
        self.pairs = [pair for queue in queues for pair in combinations(queue, 2) if _has_open_order(*pair)]

        horizon = arrays.grid.value(horizon_ticks(arrays, arrays.equal_parts)) + run.room
        self.unit = model_unit(horizon, run.step)
        self.big_m = float(horizon / self.unit) * (1 + ROUNDING_ROOM)
        # Where items are not counted, a size is a share of its lot: never too small or large for the tolerances.
        self.is_counted = {lot: not instance.divisible and lots[lot].size <= MOST_COUNTED for lot in lots}
        self.lot_size = {lot: int(lots[lot].size) if self.is_counted[lot] else 1 for lot in lots}
        self.processing_time = {  # of a size of 1
            (lot, step): float(Fraction(lots[lot].size * time) / self.lot_size[lot] / self.unit)
            for lot in lots
            for step, (_, time) in enumerate(lots[lot].plain_route(), 1)
        }
        self.free_lots = [lot for lot in lots if instance.sizes_are_free(lots[lot])]
        lot_parts = dict(enumerate(arrays.lot_parts().tolist(), 1))
        self.fixed_sizes = {
            (lot, sublot): parts if self.is_counted[lot] else parts / lot_parts[lot]
            for (lot, sublot), parts in zip(self.sublots, arrays.equal_parts.tolist(), strict=True)
            if not instance.sizes_are_free(lots[lot])
        }

    def _linked(self, followers: list[int]) -> dict[Operation, Operation]:
        keys, none = self.operations, self.evaluator.operations.none
        return {key: keys[follower] for key, follower in zip(keys, followers, strict=True) if follower != none}


def _has_open_order(first: Operation, second: Operation) -> bool:
    """Of two operations in their listed order. Within a lot, only an earlier step of a later sublot has no place."""
    (lot, _, step), (other_lot, _, other_step) = first, second
    return lot != other_lot or step > other_step


def _decode(data: _Data, model: Any, value_of: ValueOf) -> Solution:
    evaluator, arrays = data.evaluator, data.evaluator.operations
    parts = arrays.whole_parts(np.array([value_of(model.size[key]) for key in data.sublots]))
    durations = arrays.durations(parts)[:-1] * float(arrays.grid.unit / data.unit)
    midpoints = np.array([value_of(model.start[key]) for key in data.operations]) + durations / 2
    return evaluator.solution(evaluator.schedule(parts, arrays.order_by(midpoints)))


def _encode(data: _Data, model: Any, solution: Solution) -> list[tuple[Any, float]]:
    schedule = data.evaluator.encode(solution)
    place = dict(zip(data.operations, np.argsort(schedule.order).tolist(), strict=True))
    sizes = zip(data.sublots, schedule.parts.tolist(), strict=True)
    items = [(model.size[lot, sublot], parts) for (lot, sublot), parts in sizes if data.is_counted[lot]]
    return items + [(model.before[a + b], 1) for a, b in data.pairs if place[a] < place[b]]
