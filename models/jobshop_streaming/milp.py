"""The disjunctive MILP, with sublot sizes as variables."""

from fractions import Fraction
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.bounds.jobshop_streaming.operations import operations_of
from lotbench.models.jobshop_streaming.schedules import Schedules, plan, solution_of
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import MOST_COUNTED, Formulation, ValueOf, model_unit, require_size


def solve(instance: JobShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def improve(schedules: Schedules, seconds: float) -> None:
    run = schedules.run
    pyomo_adapter.solve(build(schedules.operations.instance, run), run, "milp", run.solution(), seconds)


def build(instance: JobShop, run: Run) -> Formulation:
    operations = operations_of(instance)
    require_size(4 * int((np.bincount(operations.machines) ** 2).sum()) + 8 * len(operations))
    horizon = operations.grid.value(operations.durations(operations.equal_parts).sum())
    unit, count = model_unit(horizon, run.step), len(operations)
    sublots = [(lot + 1, sublot + 1) for lot, each in enumerate(instance.lots) for sublot in range(each.sublots)]
    keys = [
        (*sublots[sublot], step + 1)
        for sublot, step in zip(operations.sublots.tolist(), operations.steps.tolist(), strict=True)
    ]
    queues = [np.flatnonzero(operations.machines == machine).tolist() for machine in np.unique(operations.machines)]
    # Within a lot, only an earlier step of a later sublot has no fixed place.
    pairs = [
        (a, b)
        for queue in queues
        for a, b in combinations(queue, 2)
        if keys[a][0] != keys[b][0] or keys[a][2] > keys[b][2]
    ]
    big = float(horizon / unit) * (1 + 1e-9)
    # Where items are not counted, a sublot is a share of its lot, which is never too small or large for the tolerances.
    is_counted = [not instance.divisible and lot.size <= MOST_COUNTED for lot in instance.lots]
    wholes = [int(lot.size) if counted else 1 for lot, counted in zip(instance.lots, is_counted, strict=True)]

    model = pyo.ConcreteModel("disjunctive")
    model.size = pyo.Var(
        sublots,
        domain=lambda _, lot, sublot: pyo.NonNegativeIntegers if is_counted[lot - 1] else pyo.NonNegativeReals,
        doc="[lot, sublot]: items, or a share if the lot is divisible or huge",
    )
    model.start = pyo.Var(keys, bounds=(0, big), doc="[lot, sublot, step], for the steps that take time")
    model.before = pyo.Var([keys[a] + keys[b] for a, b in pairs], domain=pyo.Binary, doc="on their machine")
    model.makespan = pyo.Var(bounds=(0, big))
    size, start, totals = model.size, [model.start[key] for key in keys], operations.lot_parts().tolist()
    for (lot, sublot), parts in zip(sublots, operations.equal_parts.tolist(), strict=True):
        if not operations.is_free[lot - 1]:
            size[lot, sublot].fix(parts if is_counted[lot - 1] else parts / totals[lot - 1])

    def end(each: int) -> Any:
        lot, sublot, step = keys[each]
        whole_lot = instance.lots[lot - 1].size * instance.lots[lot - 1].route[step - 1][1]
        return start[each] + float(Fraction(whole_lot) / wholes[lot - 1] / unit) * size[lot, sublot]

    add = pyomo_adapter.group_adder(model, run)
    free = [(lot + 1, range(1, instance.lots[lot].sublots + 1)) for lot in np.flatnonzero(operations.is_free).tolist()]
    add("lot_size", (pyo.quicksum(size[lot, sublot] for sublot in own) == wholes[lot - 1] for lot, own in free))
    add("route", (start[b] >= end(a) for a, b in enumerate(operations.route[1].tolist()) if b < count))
    add("sublot_order", (start[b] >= end(a) for a, b in enumerate(operations.siblings[1].tolist()) if b < count))
    add("one_first", (end(a) <= start[b] + big * (1 - model.before[keys[a] + keys[b]]) for a, b in pairs))
    add("other_first", (end(b) <= start[a] + big * model.before[keys[a] + keys[b]] for a, b in pairs))
    add("completion", (model.makespan >= end(a) for a in range(count) if operations.route[1, a] == count))
    model.objective = pyo.Objective(expr=model.makespan)

    def decode(value_of: ValueOf) -> Solution:
        parts = operations.whole_parts(np.array([value_of(size[key]) for key in sublots]))
        lengths = operations.durations(parts)[:-1] * float(operations.grid.unit / unit)
        middles = np.array([value_of(variable) for variable in start]) + lengths / 2
        return solution_of(operations, plan(operations, parts, operations.order_by(middles)))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        parts, order = operations.plan_of(solution)
        place = np.argsort(order).tolist()
        counts = [
            (size[key], count) for key, count in zip(sublots, parts.tolist(), strict=True) if is_counted[key[0] - 1]
        ]
        return counts + [(model.before[keys[a] + keys[b]], 1) for a, b in pairs if place[a] < place[b]]

    return Formulation(model, decode, encode, unit)
