"""A positional MILP: lots are assigned to positions, and each position is timed as blocks of like sublots."""

from itertools import pairwise, product
from typing import Any

import pyomo.environ as pyo

from lotbench.bounds.flowshop_streaming.blocks import FRONT, LAG, LOAD, TAIL, blocks_of
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit, require_size


def solve(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def relaxation(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.prove_relaxation(build(instance, run), run, "lp")


def build(instance: FlowShop, run: Run) -> Formulation:
    blocks = blocks_of(instance)
    require_size(blocks.steps[FRONT].size * len(instance.lots))
    unit = model_unit(blocks.grid.value(blocks.spans(0)[:, -1].sum()), run.step)
    steps = blocks.steps[FRONT] * float(blocks.grid.unit / unit)
    lots, parts, machines = (range(1, count + 1) for count in steps.shape[:3])
    slots = list(product(lots, parts))

    model = pyo.ConcreteModel("positional")
    model.at = pyo.Var(lots, lots, domain=pyo.Binary, doc="[lot, position]")
    model.start = pyo.Var(lots, parts, machines, domain=pyo.NonNegativeReals, doc="[position, block, machine]")
    model.end = pyo.Var(lots, parts, machines, domain=pyo.NonNegativeReals)
    at, start, end = model.at, model.start, model.end

    def of_lot_at(position: int, block: int, machine: int, term: int) -> Any:
        values = steps[:, block - 1, machine - 1, term].tolist()
        return pyo.quicksum(value * at[lot, position] for lot, value in zip(lots, values, strict=True) if value)

    add = pyomo_adapter.group_adder(model, run)
    add("one_position", (pyo.quicksum(at[lot, p] for p in lots) == 1 for lot in lots))
    add("one_lot", (pyo.quicksum(at[lot, p] for lot in lots) == 1 for p in lots))
    add("machine_free", (start[*later, j] >= end[*earlier, j] for earlier, later in pairwise(slots) for j in machines))
    add("work", (end[*s, j] >= start[*s, j] + of_lot_at(*s, j, LOAD) for s in slots for j in machines))
    add("first_sublot", (start[*s, j] >= start[*s, j - 1] + of_lot_at(*s, j, LAG) for s in slots for j in machines[1:]))
    add("last_sublot", (end[*s, j] >= end[*s, j - 1] + of_lot_at(*s, j, TAIL) for s in slots for j in machines[1:]))
    model.objective = pyo.Objective(expr=end[*slots[-1], machines[-1]])

    def decode(value_of: ValueOf) -> Solution:
        positions = [sum(p * value_of(at[lot, p]) for p in lots) for lot in lots]
        return instance.equal_solution(sorted(range(len(lots)), key=positions.__getitem__))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return [(at[lot + 1, position], 1) for position, lot in enumerate(instance.order_of(solution), 1)]

    return Formulation(model, decode, encode, unit, horizon=float(steps.sum()))
