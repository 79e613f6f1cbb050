"""A bound by MILP: stage 1 as a bin packing, in which each machine's last batch brings its tail."""

from itertools import product

import pyomo.environ as pyo

from lotbench.bounds.serial_batch.work import work_of
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run
from lotbench.solvers import milp, pyomo_adapter
from lotbench.solvers.formulation import model_unit, require_size

MOST_NODES = 2000  # like machines make the last part of the gap slow to close


def bound(instance: SerialBatchShop, run: Run) -> None:
    """Some optimum uses every machine: a batch that is last on a shared one can move to an idle one."""
    work = work_of(instance)
    batches, machines = range(len(work.lengths)), range(work.machines[0])
    require_size(8 * len(batches) * len(machines))
    unit = model_unit(work.grid.value(work.lengths.sum() + work.times.sum()), run.step)
    lengths, tails = ((ticks * float(work.grid.unit / unit)).tolist() for ticks in (work.lengths, work.tails()))
    model = pyo.ConcreteModel("packing_with_tails")
    model.on, model.last = on, last = [pyo.Var(batches, machines, domain=pyo.Binary) for _ in range(2)]
    model.makespan = pyo.Var(domain=pyo.NonNegativeReals)
    add = pyomo_adapter.group_adder(model, run)
    add("one_machine", (pyo.quicksum(on[b, k] for k in machines) == 1 for b in batches))
    add("one_last", (pyo.quicksum(last[b, k] for b in batches) == 1 for k in machines))
    add("last_is_on", (last[b, k] <= on[b, k] for b, k in product(batches, machines)))
    ends = (pyo.quicksum(lengths[b] * on[b, k] + tails[b] * last[b, k] for b in batches) for k in machines)
    add("completion", (model.makespan >= end for end in ends))
    model.objective = pyo.Objective(expr=model.makespan)

    def prove(value: float) -> None:
        run.prove(milp.trusted(value) * unit, "milp-relaxation")

    program = pyomo_adapter.as_program(model, run)[0]
    prove(milp.optimise(program, run, nodes=MOST_NODES, on_bound=prove).bound)
