"""A MILP on positions in the order of release. Identical jobs are counted, not named, and machines are ordered by load.

The indices are a and b for batches, g for groups, q and r for positions, t for kinds of job and k for machines.
"""

from functools import partial
from itertools import combinations, pairwise, product
from typing import Any

import pyomo.environ as pyo

from lotbench.models.serial_batch.formulations.milp_coding import MilpCoding
from lotbench.models.serial_batch.formulations.milp_data import MilpData, milp_data
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator
from lotbench.shops.serial_batch.horizon import horizon
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, TimedFormulation
from lotbench.solving.run import Run

ROUNDING_ROOM = 1 + 1e-9  # so that a sum of floats in another order stays within a variable's bound


def solve(instance: SerialBatchShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def build(instance: SerialBatchShop, run: Run) -> Formulation:
    data = milp_data(instance, run)
    groups, positions, kinds, machines = data.groups, data.positions, data.kinds, data.stage2_machines

    model = pyo.ConcreteModel("serial_batch")
    model.at = pyo.Var(groups, positions, domain=pyo.Binary, doc="group g is the q-th to be released")
    model.release = pyo.Var(positions, domain=pyo.NonNegativeReals, doc="when position q is released")
    model.jobs = pyo.Var(
        kinds, positions, machines, domain=pyo.NonNegativeIntegers, doc="jobs of kind t from position q on machine k"
    )
    model.later = pyo.Var(positions, machines, domain=pyo.NonNegativeReals, doc="machine k's load from position q on")
    model.makespan = pyo.Var(domain=pyo.NonNegativeReals)

    _add_order_of_release(model, data, run)
    if data.groups_are_batches:
        _add_stage1_by_positions(model, data, run)
    else:
        _add_stage1_by_disjunctions(model, data, run)
    _add_stage2(model, data, run)
    model.objective = pyo.Objective(expr=model.makespan)

    coding = MilpCoding(model, data, Evaluator(instance))
    stages, own_times = _by_position(model, data), partial(coding.own_times, instance)
    reach = max(float(horizon(instance) / data.unit), instance.job_count)
    return TimedFormulation(
        model, coding.decode, coding.encode, data.unit, groups=stages, horizon=reach, own_times=own_times
    )


def _by_position(model: Any, data: MilpData) -> list[list[Any]]:
    """The integer variables, to guide the heuristics. Those of a stage 1 without positions come first."""
    found: dict[int, list[Any]] = {q: [] for q in data.positions}
    for variable in (model.at, model.jobs, *[model.on] * data.groups_are_batches):
        for (_, q, *_), each in variable.items():
            found[q].append(each)
    first_stage = [] if data.groups_are_batches else [[*model.on.values(), *model.before.values()]]
    return first_stage + list(found.values())


def _add_order_of_release(model: Any, data: MilpData, run: Run) -> None:
    groups, positions, at = data.groups, data.positions, model.at
    add = pyomo_adapter.group_adder(model, run)
    add("one_position", (pyo.quicksum(at[g, q] for q in positions) == 1 for g in groups))
    add("one_group", (pyo.quicksum(at[g, q] for g in groups) == 1 for q in positions))
    add("rising", (model.release[q] <= model.release[r] for q, r in pairwise(positions)))


def _add_stage1_by_positions(model: Any, data: MilpData, run: Run) -> None:
    """Add stage 1 where each group is a batch: a position's release follows every machine's load up to it."""
    batches, positions, machines = data.batches, data.positions, data.stage1_machines

    model.on = pyo.Var(batches, positions, machines, domain=pyo.Binary, doc="batch b has position q and machine k")
    model.busy = pyo.Var(positions, machines, domain=pyo.NonNegativeReals, doc="machine k's load up to position q")
    at, on, busy, last = model.at, model.on, model.busy, positions[-1]

    def load_up_to(q: int, k: int) -> Any:
        return pyo.quicksum(data.batch_time[b] * on[b, q, k] for b in batches) + (busy[q - 1, k] if q > 1 else 0)

    add = pyomo_adapter.group_adder(model, run)
    add("one_machine", (pyo.quicksum(on[b, q, k] for k in machines) == at[b, q] for b in batches for q in positions))
    add("first_load", (busy[q, k] == load_up_to(q, k) for q, k in product(positions, machines)))
    add("released", (model.release[q] >= busy[q, k] for q, k in product(positions, machines)))
    add("first_by_load", (busy[last, k] >= busy[last, next_k] for k, next_k in pairwise(machines)))


def _add_stage1_by_disjunctions(model: Any, data: MilpData, run: Run) -> None:
    """Add stage 1 where jobs are released one by one: big-M rows keep the batches on one machine apart."""
    batches, machines, time, big = data.batches, data.stage1_machines, data.batch_time, data.stage1_horizon
    pairs = list(combinations(batches, 2))

    model.on = pyo.Var(batches, machines, domain=pyo.Binary, doc="batch b is on machine k")
    model.before = pyo.Var(pairs, domain=pyo.Binary, doc="batch a precedes b, if they share a machine")
    model.end = pyo.Var(batches, bounds=lambda _, b: (time[b], big * ROUNDING_ROOM), doc="when batch b ends")
    at, on, before, end = model.at, model.on, model.before, model.end
    elsewhere = [(a, b, 2 - on[a, k] - on[b, k]) for a, b in pairs for k in machines]  # 0 if both are on k
    loads = [pyo.quicksum(time[b] * on[b, k] for b in batches) for k in machines]

    def release_of(g: int) -> Any:
        return end[data.batch_of[g]] - data.lead[g]

    add = pyomo_adapter.group_adder(model, run)
    add("one_machine", (pyo.quicksum(on[b, k] for k in machines) == 1 for b in batches))
    add("one_first", (end[a] <= end[b] - time[b] + big * (1 - before[a, b] + apart) for a, b, apart in elsewhere))
    add("other_first", (end[b] <= end[a] - time[a] + big * (before[a, b] + apart) for a, b, apart in elsewhere))
    add("released", (model.release[q] >= release_of(g) - big * (1 - at[g, q]) for g, q in at))
    add("first_by_load", (load >= next_load for load, next_load in pairwise(loads)))


def _add_stage2(model: Any, data: MilpData, run: Run) -> None:
    """Add stage 2: a machine takes its jobs by release, so it ends at some release plus its load from there on."""
    positions, kinds, machines = data.positions, data.kinds, data.stage2_machines
    at, release, jobs, later = model.at, model.release, model.jobs, model.later
    holders = {t: [g for g in data.groups if data.stock[g][t]] for t in kinds}

    def released(t: int, q: int) -> Any:
        return pyo.quicksum(data.stock[g][t] * at[g, q] for g in holders[t])

    def load_from(q: int, k: int) -> Any:
        here = pyo.quicksum(data.kind_time[t] * jobs[t, q, k] for t in kinds)
        return here + (later[q + 1, k] if q < positions[-1] else 0)

    add = pyomo_adapter.group_adder(model, run)
    add("all_jobs", (pyo.quicksum(jobs[t, q, k] for k in machines) == released(t, q) for t in kinds for q in positions))
    add("later_work", (later[q, k] == load_from(q, k) for q, k in product(positions, machines)))
    add("completion", (model.makespan >= release[q] + later[q, k] for q, k in product(positions, machines)))
    add("machines_by_load", (later[1, k] >= later[1, next_k] for k, next_k in pairwise(machines)))
