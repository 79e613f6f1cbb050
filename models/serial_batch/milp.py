"""A MILP on positions in the order of release. Like jobs are counted, not named, and machines are ordered by load."""

from collections import Counter
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.bounds.serial_batch.work import Work, work_of
from lotbench.models.serial_batch.schedules import from_queues, solution_of
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.run import Run
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit, require_size


def solve(instance: SerialBatchShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)


def build(instance: SerialBatchShop, run: Run) -> Formulation:
    """A group is the jobs that are released together, and a kind is a stage-2 time."""
    work = work_of(instance)
    kinds, kind_of = (part.tolist() for part in np.unique(work.times, return_inverse=True))
    members = [range(first, after) for first, after in pairwise(work.group_firsts.tolist())]
    require_size(len(members) * (6 * len(members) * work.machines[0] + 4 * len(kinds) * work.machines[1]))
    horizon = int(work.lengths.sum() + work.times.sum())
    unit = model_unit(work.grid.value(horizon), run.step)
    scale, places, machines = float(work.grid.unit / unit), range(1, len(members) + 1), range(1, work.machines[1] + 1)
    stock = [Counter(kind_of[job] + 1 for job in jobs) for jobs in members]
    numbers = range(1, len(kinds) + 1)

    model = pyo.ConcreteModel("serial_batch")
    model.at = pyo.Var(places, places, domain=pyo.Binary, doc="[group, position]")
    model.release = pyo.Var(places, domain=pyo.NonNegativeReals, doc="[position]")
    model.jobs = pyo.Var(numbers, places, machines, domain=pyo.NonNegativeIntegers, doc="[kind, position, machine]")
    model.later = pyo.Var(places, machines, domain=pyo.NonNegativeReals, doc="stage-2 work from this position on")
    model.makespan = pyo.Var(domain=pyo.NonNegativeReals)
    at, release, jobs, later = model.at, model.release, model.jobs, model.later

    def work_from(q: int, k: int) -> Any:
        here = pyo.quicksum(kinds[t - 1] * scale * jobs[t, q, k] for t in numbers)
        return here + (later[q + 1, k] if q < len(places) else 0)

    add = pyomo_adapter.group_adder(model, run)
    add("one_position", (pyo.quicksum(at[g, q] for q in places) == 1 for g in places))
    add("one_group", (pyo.quicksum(at[g, q] for g in places) == 1 for q in places))
    add("rising", (release[q] <= release[r] for q, r in pairwise(places)))
    first_stage = (_ByBatch if len(members) == len(work.lengths) else _ByJob)(model, work, add, scale)
    holders = {t: [g for g in places if stock[g - 1][t]] for t in numbers}
    add(
        "all_jobs",
        (
            pyo.quicksum(jobs[t, q, k] for k in machines)
            == pyo.quicksum(stock[g - 1][t] * at[g, q] for g in holders[t])
            for t, q in product(numbers, places)
        ),
    )
    add("later_work", (later[q, k] == work_from(q, k) for q, k in product(places, machines)))
    add("completion", (model.makespan >= release[q] + later[q, k] for q, k in product(places, machines)))
    add("machines_by_load", (later[1, k] >= later[1, next_k] for k, next_k in pairwise(machines)))
    model.objective = pyo.Objective(expr=model.makespan)

    def decode(value_of: ValueOf) -> Solution:
        second: list[list[int]] = [[] for _ in machines]
        for q in places:
            group = max(places, key=lambda g: value_of(at[g, q])) - 1
            for t in stock[group]:
                hosts = [k - 1 for k in machines for _ in range(round(value_of(jobs[t, q, k])))]
                for job, host in zip((job for job in members[group] if kind_of[job] + 1 == t), hosts, strict=True):
                    second[host].append(job)
        return solution_of(work, from_queues(work, first_stage.queues(value_of), second))

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        first, second = work.queues_of(solution)
        first.sort(key=lambda queue: -work.lengths[queue].sum())
        second.sort(key=lambda queue: -work.times[queue].sum())
        heads = work.group_firsts[:-1]
        releases = work.ends_of(first)[work.batch_of[heads]] - work.leads[heads]
        place = (np.argsort(np.lexsort((-work.lengths[work.batch_of[heads]], releases))) + 1).tolist()
        group_of = [group for group, own in enumerate(members) for _ in own]
        counts = Counter(
            (kind_of[job] + 1, place[group_of[job]], k) for k, queue in enumerate(second, 1) for job in queue
        )
        chosen = [at[g, q] for g, q in enumerate(place, 1)] + first_stage.chosen(first, place)
        return [(variable, 1) for variable in chosen] + [(jobs[key], count) for key, count in counts.items()]

    return Formulation(model, decode, encode, unit)


class _ByBatch:
    """Stage 1 where each group is a batch: a position's release follows every machine's load up to it."""

    def __init__(self, model: Any, work: Work, add: Any, scale: float) -> None:
        self.places, self.machines = places, machines = range(1, len(work.lengths) + 1), range(1, work.machines[0] + 1)
        self.on = model.on = on = pyo.Var(places, places, machines, domain=pyo.Binary, doc="[batch, position, machine]")
        model.busy = busy = pyo.Var(places, machines, domain=pyo.NonNegativeReals, doc="stage-1 load up to a position")
        lengths = (work.lengths * scale).tolist()

        def load(q: int, k: int) -> Any:
            return pyo.quicksum(lengths[b - 1] * on[b, q, k] for b in places) + (busy[q - 1, k] if q > 1 else 0)

        add(
            "one_machine",
            (pyo.quicksum(on[b, q, k] for k in machines) == model.at[b, q] for b, q in product(places, places)),
        )
        add("first_load", (busy[q, k] == load(q, k) for q, k in product(places, machines)))
        add("released", (model.release[q] >= busy[q, k] for q, k in product(places, machines)))
        add("first_by_load", (busy[places[-1], k] >= busy[places[-1], next_k] for k, next_k in pairwise(machines)))

    def queues(self, value_of: ValueOf) -> list[list[int]]:
        return [
            [b - 1 for q, b in product(self.places, self.places) if value_of(self.on[b, q, k]) > 0.5]
            for k in self.machines
        ]

    def chosen(self, queues: list[list[int]], place: list[int]) -> list[Any]:
        return [self.on[batch + 1, place[batch], k] for k, queue in enumerate(queues, 1) for batch in queue]


class _ByJob:
    """Stage 1 where jobs are released one by one: batches on one machine are kept apart by big-M rows."""

    def __init__(self, model: Any, work: Work, add: Any, scale: float) -> None:
        self.batches, self.machines = batches, machines = (
            range(1, len(work.lengths) + 1),
            range(1, work.machines[0] + 1),
        )
        lengths, big, pairs = (
            [0, *(work.lengths * scale).tolist()],
            float(work.lengths.sum() * scale),
            list(combinations(batches, 2)),
        )
        self.on = model.on = on = pyo.Var(batches, machines, domain=pyo.Binary, doc="[batch, machine]")
        self.before = model.before = before = pyo.Var(pairs, domain=pyo.Binary)
        self.end = model.end = end = pyo.Var(batches, bounds=lambda _, b: (lengths[b], big * (1 + 1e-9)))
        self.lengths, leads, owners = lengths, (work.leads * scale).tolist(), (work.batch_of + 1).tolist()
        loads = [pyo.quicksum(lengths[b] * on[b, k] for b in batches) for k in machines]
        apart = [(a, b, 2 - on[a, k] - on[b, k]) for a, b in pairs for k in machines]

        add("one_machine", (pyo.quicksum(on[b, k] for k in machines) == 1 for b in batches))
        add("one_first", (end[a] <= end[b] - lengths[b] + big * (1 - before[a, b] + other) for a, b, other in apart))
        add("other_first", (end[b] <= end[a] - lengths[a] + big * (before[a, b] + other) for a, b, other in apart))
        add(
            "released",
            (model.release[q] >= end[owners[g - 1]] - leads[g - 1] - big * (1 - model.at[g, q]) for g, q in model.at),
        )
        add("first_by_load", (load >= next_load for load, next_load in pairwise(loads)))

    def queues(self, value_of: ValueOf) -> list[list[int]]:
        order = sorted(self.batches, key=lambda b: value_of(self.end[b]) - self.lengths[b] / 2)
        return [[b - 1 for b in order if value_of(self.on[b, k]) > 0.5] for k in self.machines]

    def chosen(self, queues: list[list[int]], place: list[int]) -> list[Any]:
        hosts = [self.on[batch + 1, k] for k, queue in enumerate(queues, 1) for batch in queue]
        return hosts + [self.before[a + 1, b + 1] for queue in queues for a, b in combinations(queue, 2) if a < b]
