"""A positional MILP: lots are assigned to positions, and each position is timed as blocks of identical sublots."""

from functools import partial
from itertools import pairwise, product
from typing import Any

import pyomo.environ as pyo

from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.block_starts import block_starts
from lotbench.shops.flowshop_streaming.blocks import FRONT, LAG, LOAD, TAIL, blocks_of
from lotbench.shops.flowshop_streaming.horizon import horizon_of_blocks
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, OwnTimes, TimedFormulation, ValueOf, model_unit, require_size
from lotbench.solving.run import Run


def solve(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def relaxation(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.prove_relaxation(build(instance, run), run, "lp")


@handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
def build(instance: FlowShop, run: Run) -> Formulation:
    """Free sizes are relaxed, as in `blocks_of`: the model then gives lower bounds only."""
    data = blocks_of(instance)
    require_size(data.steps[FRONT].size * len(instance.lots))
    unit = model_unit(data.grid.value(horizon_of_blocks(data)), run.step)
    steps = data.steps[FRONT] * float(data.grid.unit / unit)
    lots, blocks, machines = (range(1, count + 1) for count in steps.shape[:3])
    positions = lots
    slots = list(product(positions, blocks))

    model = pyo.ConcreteModel("positional")
    model.at = pyo.Var(lots, positions, domain=pyo.Binary, doc="the lot is at position p")
    model.start = pyo.Var(positions, blocks, machines, domain=pyo.NonNegativeReals, doc="a block's start on machine j")
    model.end = pyo.Var(positions, blocks, machines, domain=pyo.NonNegativeReals, doc="its end")
    at, start, end = model.at, model.start, model.end

    def of_lot_at(position: int, block: int, machine: int, term: int) -> Any:
        values = steps[:, block - 1, machine - 1, term].tolist()
        return pyo.quicksum(value * at[lot, position] for lot, value in zip(lots, values, strict=True) if value)

    add = pyomo_adapter.group_adder(model, run)
    add("one_position", (pyo.quicksum(at[lot, p] for p in positions) == 1 for lot in lots))
    add("one_lot", (pyo.quicksum(at[lot, p] for lot in lots) == 1 for p in positions))
    add("machine_free", (start[*later, j] >= end[*earlier, j] for earlier, later in pairwise(slots) for j in machines))
    add("work", (end[*s, j] >= start[*s, j] + of_lot_at(*s, j, LOAD) for s in slots for j in machines))
    add("first_sublot", (start[*s, j] >= start[*s, j - 1] + of_lot_at(*s, j, LAG) for s in slots for j in machines[1:]))
    add("last_sublot", (end[*s, j] >= end[*s, j - 1] + of_lot_at(*s, j, TAIL) for s in slots for j in machines[1:]))
    model.objective = pyo.Objective(expr=end[*slots[-1], machines[-1]])

    reach = float(steps.sum())  # no path through the rows takes a coefficient twice
    decode, encode = partial(_decode, instance, at), partial(_encode, instance, at)
    groups, own_times = [[at[lot, p] for lot in lots] for p in positions], partial(_own_times, instance, model)
    return TimedFormulation(model, decode, encode, unit, groups=groups, horizon=reach, own_times=own_times)


def _decode(instance: FlowShop, at: Any, value_of: ValueOf) -> Solution:
    lots = range(len(instance.lots))
    positions = [sum(p * value_of(at[lot + 1, p]) for p in range(1, len(lots) + 1)) for lot in lots]
    return instance.equal_solution(sorted(lots, key=positions.__getitem__))


def _own_times(instance: FlowShop, model: Any, value_of: ValueOf) -> OwnTimes:
    solution = _decode(instance, model.at, value_of)
    position = {lot: p for p, lot in enumerate(instance.order_of(solution), 1)}
    starts = block_starts(instance, lambda lot, block, j: value_of(model.start[position[lot], block + 1, j + 1]))
    return OwnTimes(solution, starts)


def _encode(instance: FlowShop, at: Any, solution: Solution) -> list[tuple[Any, float]]:
    return [(at[lot + 1, position], 1) for position, lot in enumerate(instance.order_of(solution), 1)]
