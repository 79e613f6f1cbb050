"""The MILP of Liao and Liao as Liao and Huang print it, equations (1) to (11)."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.first_fit import first_fit
from lotbench.shops.batch_flowshop.horizon import horizon
from lotbench.shops.batch_flowshop.jobs import Jobs, jobs_of
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, OwnTimes, TimedFormulation, ValueOf, model_unit, require_size
from lotbench.solving.run import Run

Add = Callable[[str, Iterable[Any]], None]

TERMS_PER_ASSIGNMENT = 7
MOST_CAPACITY, SCALED_CAPACITY = 10**6, 1000  # above the first, or below 1, the capacity is scaled to the second


def solve(instance: BatchFlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "liao", run.start)


def build(instance: BatchFlowShop, run: Run, batch_count: int | None = None) -> Formulation:
    """With fewer batches than jobs the model is restricted. It chooses the order of the batches itself."""
    job_of = dict(enumerate(instance.jobs, 1))
    jobs, batches, machines = list(job_of), range(1, (batch_count or len(job_of)) + 1), (1, 2)
    require_size(TERMS_PER_ASSIGNMENT * len(jobs) * len(batches))
    unit = model_unit(horizon(instance), run.step)

    model = pyo.ConcreteModel("liao")
    model.X = pyo.Var(jobs, batches, domain=pyo.Binary, doc="job j is in batch b")  # (10)
    model.P = pyo.Var(batches, machines, domain=pyo.NonNegativeReals, doc="a batch's processing time")  # (11)
    model.C = pyo.Var(batches, machines, domain=pyo.NonNegativeReals, doc="its completion time")
    model.Cmax = pyo.Var(domain=pyo.NonNegativeReals, doc="the makespan")
    X, P, C = model.X, model.P, model.C

    def time(j: int, m: int) -> float:
        return float(job_of[j].times[m - 1] / unit)

    add = pyomo_adapter.group_adder(model, run)
    model.objective = pyo.Objective(expr=model.Cmax)  # (1)
    add_packing(instance, X, batches, add)  # (2), (3)
    add("batch_time", (P[b, m] >= time(j, m) * X[j, b] for j in jobs for b in batches for m in machines))  # (4)
    add("first_machine", (C[b, 1] == pyo.quicksum(P[k, 1] for k in batches[:b]) for b in batches))  # (5)
    add("first_batch", [C[1, 2] == C[1, 1] + P[1, 2]])  # (6)
    add("second_machine", (C[b, 2] >= C[b - 1, 2] + P[b, 2] for b in batches[1:]))  # (7), printed as an equality
    add("route", (C[b, 2] - C[b, 1] >= P[b, 2] for b in batches))  # (8)
    add("makespan", [model.Cmax >= C[batches[-1], 2]])  # (9)

    data = jobs_of(instance)
    decode = partial(decoded, data, X, batches)

    def own_times(value_of: ValueOf) -> OwnTimes:
        """A batch ends at C. Its P may hold idle time too, which then comes first."""
        solution, members = decode(value_of), {b: [j for j in jobs if value_of(X[j, b]) > 0.5] for b in batches}
        used = [b for b in batches if members[b]]
        starts = {
            (place, m - 1): value_of(C[b, m]) - max(time(j, m) for j in members[b])
            for place, b in enumerate(used)
            for m in machines
        }
        return OwnTimes(solution, starts if len(used) == len(solution["batches"]) else {})

    groups, encode, reach = (
        longest_jobs_first(instance, X, batches),
        partial(encoded, data, X),
        horizon(instance) / unit,
    )
    return TimedFormulation(model, decode, encode, unit, groups=groups, horizon=float(reach), own_times=own_times)


def add_packing(instance: BatchFlowShop, X: Any, batches: range, add: Add) -> None:
    size_unit = 1 if 1 <= instance.capacity <= MOST_CAPACITY else instance.capacity / SCALED_CAPACITY
    sizes = {j: job.size / size_unit for j, job in enumerate(instance.jobs, 1)}

    def load(b: int) -> Any:
        return pyo.quicksum(size * X[j, b] for j, size in sizes.items() if size)

    add("one_batch", (pyo.quicksum(X[j, b] for b in batches) == 1 for j in sizes))
    add("capacity", (load(b) <= instance.capacity / size_unit for b in batches))


def longest_jobs_first(instance: BatchFlowShop, X: Any, batches: range) -> list[list[Any]]:
    jobs = sorted(enumerate(instance.jobs, 1), key=lambda entry: -sum(entry[1].times))
    return [[X[j, b] for b in batches] for j, _ in jobs]


def decoded(jobs: Jobs, X: Any, batches: range, value_of: ValueOf) -> Solution:
    chosen = [[job for job in range(len(jobs)) if value_of(X[job + 1, b]) > 0.5] for b in batches]
    if not jobs.fit(chosen):  # a size below the solver's tolerance has overfilled a batch
        chosen = [part for batch in chosen for part in first_fit(jobs, np.array(batch, int))]
    return jobs.solution(chosen)


def encoded(jobs: Jobs, X: Any, solution: Solution) -> list[tuple[Any, float]]:
    return [(X[job + 1, b], 1) for b, batch in enumerate(jobs.batches_of(solution), 1) for job in batch]
