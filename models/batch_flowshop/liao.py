"""The MILP of Liao and Liao as Liao and Huang print it, equations (1) to (11)."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.bounds.batch_flowshop.jobs import jobs_of
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit, require_size


def solve(instance: BatchFlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "liao", run.start)


def build(instance: BatchFlowShop, run: Run, batch_count: int | None = None) -> Formulation:
    """With fewer batches than jobs the model is restricted."""
    data, job_of = jobs_of(instance), dict(enumerate(instance.jobs, 1))
    jobs, batches, machines = list(job_of), range(1, (batch_count or len(job_of)) + 1), (1, 2)
    require_size(7 * len(jobs) * len(batches))
    unit = model_unit(data.grid.value(data.times.sum()), run.step)
    room = 1 if 1 <= instance.capacity <= 10**6 else instance.capacity / 1000

    model = pyo.ConcreteModel("liao")
    model.X = pyo.Var(jobs, batches, domain=pyo.Binary, doc="job j is in batch b")  # (10)
    model.P = pyo.Var(batches, machines, domain=pyo.NonNegativeReals, doc="a batch's time")  # (11)
    model.C = pyo.Var(batches, machines, domain=pyo.NonNegativeReals, doc="its completion")
    model.Cmax = pyo.Var(domain=pyo.NonNegativeReals)
    X, P, C = model.X, model.P, model.C

    def load(b: int) -> Any:
        return pyo.quicksum(job_of[j].size / room * X[j, b] for j in jobs if job_of[j].size)

    def time(j: int, m: int) -> float:
        return float(job_of[j].times[m - 1] / unit)

    add = pyomo_adapter.group_adder(model, run)
    model.objective = pyo.Objective(expr=model.Cmax)  # (1)
    add("one_batch", (pyo.quicksum(X[j, b] for b in batches) == 1 for j in jobs))  # (2)
    add("capacity", (load(b) <= instance.capacity / room for b in batches))  # (3)
    add("batch_time", (P[b, m] >= time(j, m) * X[j, b] for j in jobs for b in batches for m in machines))  # (4)
    add("first_machine", (C[b, 1] == pyo.quicksum(P[k, 1] for k in batches[:b]) for b in batches))  # (5)
    add("first_batch", [C[1, 2] == C[1, 1] + P[1, 2]])  # (6)
    add("second_machine", (C[b, 2] >= C[b - 1, 2] + P[b, 2] for b in batches[1:]))  # (7), printed as an equality
    add("route", (C[b, 2] - C[b, 1] >= P[b, 2] for b in batches))  # (8)
    add("makespan", [model.Cmax >= C[batches[-1], 2]])  # (9)

    def decode(value_of: ValueOf) -> Solution:
        chosen = [[j - 1 for j in jobs if value_of(X[j, b]) > 0.5] for b in batches]
        if not data.fit(chosen):  # a size below the solver's tolerance has overfilled a batch
            chosen = [part for batch in chosen for part in data.first_fit(np.array(batch, int))]
        return {"batches": [[data.names[job] for job in batch] for batch in chosen if batch]}

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return [(X[job + 1, b], 1) for b, batch in enumerate(data.batches_of(solution), 1) for job in batch]

    return Formulation(model, decode, encode, unit)
