"""The model of Feldmann and Biskup as Rodoslu adapts it (section 5.4.1), in the thesis's notation."""

from itertools import combinations, permutations
from typing import Any

import pyomo.environ as pyo

from lotbench.exact import exact
from lotbench.models import pyomo_adapter
from lotbench.models.formulation import Formulation, ValueOf, model_unit, require_size
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run


def solve(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "ip", run.start)


def build(instance: FlowShop, run: Run) -> Formulation:
    lot_of = dict(enumerate(instance.lots, 1))
    machines = range(1, instance.machine_count + 1)
    require_size(len(machines) * (4 * len(lot_of) ** 2 + 9 * sum(lot.sublots for lot in instance.lots)))
    sublots = [(j, s) for j, lot in lot_of.items() for s in range(1, lot.sublots + 1)]
    horizon = sum(exact(lot.size) * sum(map(exact, lot.times)) for lot in instance.lots)  # no schedule is longer
    unit = model_unit(horizon, run.step)
    big = float(horizon / unit)

    model = pyo.ConcreteModel("feldmann_biskup")
    model.u = pyo.Var(sublots, domain=pyo.NonNegativeReals, doc="size of sublot s of lot j")
    model.b = pyo.Var(sublots, machines, domain=pyo.NonNegativeReals, doc="its start on machine m")
    model.y = pyo.Var(list(permutations(lot_of, 2)), domain=pyo.Binary, doc="lot j goes before lot k")
    model.makespan = pyo.Var(bounds=(0, big))
    u, b, y = model.u, model.b, model.y
    for j, lot in lot_of.items():
        for s, size in enumerate(instance.equal_sizes(lot), 1):
            u[j, s].fix(size)

    def end(j: int, s: int, m: int) -> Any:
        return b[j, s, m] + float(lot_of[j].times[m - 1] / unit) * u[j, s]

    add = pyomo_adapter.group_adder(model, run)
    add("route", (b[j, s, m] >= end(j, s, m - 1) for j, s in sublots for m in machines[1:]))
    successions = [(b[j, s, m], end(j, s - 1, m)) for j, s in sublots if s > 1 for m in machines]
    add("sublot_order", (start >= before if instance.idling else start == before for start, before in successions))
    add("one_order", (y[j, k] + y[k, j] == 1 for j, k in combinations(lot_of, 2)))
    add(
        "lot_order",
        (end(j, lot_of[j].sublots, m) <= b[k, 1, m] + big * (1 - y[j, k]) for j, k in y for m in machines),
    )
    add("completion", (model.makespan >= end(j, lot.sublots, machines[-1]) for j, lot in lot_of.items()))
    model.objective = pyo.Objective(expr=model.makespan)

    def decode(value_of: ValueOf) -> Solution:
        earlier = [sum(round(value_of(y[j, k])) for j in lot_of if j != k) for k in lot_of]
        return instance.equal_solution(sorted(range(len(lot_of)), key=earlier.__getitem__))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return [(y[j + 1, k + 1], 1) for j, k in combinations(instance.order_of(solution), 2)]

    return Formulation(model, decode, encode, unit)
