"""A lower bound by branch and bound: stage 1 as a bin packing, in which each machine's last batch brings its tail."""

from fractions import Fraction
from itertools import product
from typing import Any

import pyomo.environ as pyo

from lotbench.bounds.serial_batch.spans import spans_of
from lotbench.exact import Exact
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.arrays import arrays_of
from lotbench.shops.serial_batch.horizon import horizon
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.branch_and_bound import BranchAndBound, Valuation
from lotbench.solvers.formulation import model_unit, require_size
from lotbench.solvers.translation import translated
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

MOST_NODES = 2000  # identical machines make the last part of the gap slow to close


def bound(instance: SerialBatchShop, run: Run) -> None:
    unit = model_unit(horizon(instance), run.step)

    def prove(value: Exact) -> None:
        run.prove(value, "milp-relaxation", Basis.FLOATING_POINT)

    program, reach = translated(_model(instance, run, unit), run).program, float(2 * horizon(instance) / unit)
    BranchAndBound(program, reach, Valuation(unit, run.step), run).search(nodes=MOST_NODES, on_bound=prove)


def _model(instance: SerialBatchShop, run: Run, unit: Fraction) -> Any:
    """The packing MILP.

    Some optimum uses every machine: a batch that is last on a shared one can move to an idle one.
    """
    shop = arrays_of(instance)
    batches, machines = range(shop.batch_count), range(shop.stage1_machines)
    require_size(8 * len(batches) * len(machines))
    tick = float(shop.grid.unit / unit)
    times, tails = (shop.stage1_times * tick).tolist(), (spans_of(instance).tails() * tick).tolist()

    model = pyo.ConcreteModel("packing_with_tails")
    model.on = pyo.Var(batches, machines, domain=pyo.Binary, doc="batch b is on machine k")
    model.last = pyo.Var(batches, machines, domain=pyo.Binary, doc="and is the last there")
    model.makespan = pyo.Var(domain=pyo.NonNegativeReals)
    on, last = model.on, model.last

    def end(k: int) -> Any:
        return pyo.quicksum(times[b] * on[b, k] + tails[b] * last[b, k] for b in batches)

    add = pyomo_adapter.group_adder(model, run)
    add("one_machine", (pyo.quicksum(on[b, k] for k in machines) == 1 for b in batches))
    add("one_last", (pyo.quicksum(last[b, k] for b in batches) == 1 for k in machines))
    add("last_is_on", (last[b, k] <= on[b, k] for b, k in product(batches, machines)))
    add("completion", (model.makespan >= end(k) for k in machines))
    model.objective = pyo.Objective(expr=model.makespan)
    return model
