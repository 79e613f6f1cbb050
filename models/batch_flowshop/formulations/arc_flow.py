"""The makespan of one batch machine as flows over sizes, after Trindade, de Araújo and Fampa.

The distinct times are p_1 < p_2 < …, and n[t, s] jobs have time p_t and size s. A batch of time p_t is a path in graph
t. It leaves load 0, takes an arc for each job, and ends at whatever load it has reached.

    minimise Cmax = Σ p_t·y[t]                                                              (1)
    flow into load i − flow out of it = end[t, i], where y[t] flows into load 0             (2)
    Σ_i x[t, i, s] + wait[t, s] = n[t, s] + the last wait[·, s] before t                    (3)
    N[t] = y[t] + N[t + 1]                                                                  (4)
    N[t] ≥ the size of the jobs of at least time p_t, in capacities, rounded up, and ≥ 1    (5)

(4) and (5) are ours. They give the solver something to branch on, and a job of no size a batch to join.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pyomo.environ as pyo

from lotbench.exact import exact, in_common_unit
from lotbench.models.batch_flowshop.formulations.arc_flow_graph import Arc, arcs_by_time
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.horizon import horizon
from lotbench.shops.batch_flowshop.kinds import SCOPE
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit
from lotbench.solving.run import Run


def solve(instance: BatchFlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "arc-flow", run.start)


@SCOPE
def build(instance: BatchFlowShop, run: Run) -> Formulation:
    size_unit, whole = in_common_unit(job.size for job in instance.jobs)
    capacity, p = exact(instance.capacity) // size_unit, dict(enumerate(sorted({j.times[0] for j in instance.jobs}), 1))
    rank, n = {time: t for t, time in p.items()}, {t: Counter[int]() for t in p}
    kind_of = {job.name: (rank[job.times[0]], whole[job.size]) for job in instance.jobs}
    for t, size in kind_of.values():
        n[t][size] += 1
    arcs, unit = arcs_by_time(n, capacity, run), model_unit(exact(max(p.values())), run.step)

    arriving, leaving, of_size = (defaultdict[tuple[int, int], list[tuple[int, int, int]]](list) for _ in range(3))
    for t, own in arcs.items():
        run.checkpoint()
        for load, size in own:
            for listed in (arriving[t, load + size], leaving[t, load], of_size[t, size]):
                listed.append((t, load, size))
    ends = [*arriving, *((t, 0) for t in p if 0 in n[t])]  # only jobs of no size make a batch without a load
    last_time = {size: t for t, size in of_size}
    waits = [(t, size) for t, size in of_size if t < last_time[size]]
    most = {t: own.total() for t, own in n.items()}  # a batch has a job of its time

    model = pyo.ConcreteModel("arc-flow")
    model.size_unit, model.times = float(size_unit), p

    def arc_bounds(_: Any, t: int, load: int, size: int) -> tuple[int, int]:
        if load == 0:  # now and then, since the variables of a large model take seconds to make
            run.checkpoint()
        return 0, most[t]

    model.x = pyo.Var(
        [(t, *arc) for t in p for arc in arcs[t]],
        domain=pyo.NonNegativeIntegers,
        bounds=arc_bounds,
        doc="batches of time t in which a job of this size follows this load",
    )
    model.end = pyo.Var(ends, domain=pyo.NonNegativeReals, doc="batches of time t that end with this load")
    model.wait = pyo.Var(waits, domain=pyo.NonNegativeReals, doc="jobs of this size, up to time t, in longer batches")
    model.y = pyo.Var(list(p), domain=pyo.Integers, bounds=lambda _, t: (0, most[t]), doc="batches of time t")
    model.N = pyo.Var(list(p), domain=pyo.NonNegativeIntegers, doc="batches of at least time t")
    model.Cmax = pyo.Var(domain=pyo.NonNegativeReals, doc="the makespan")
    x, end, wait, y, N = model.x, model.end, model.wait, model.y, model.N

    def flow(listed: list[tuple[int, int, int]]) -> Any:
        return pyo.quicksum(x[arc] for arc in listed)

    def conservation(t: int, load: int) -> Any:
        ending = end[t, load] if load or 0 in n[t] else 0
        return (flow(arriving[t, load]) if load else y[t]) - flow(leaving[t, load]) == ending

    waiting: dict[int, Any] = {}

    def demand(t: int, size: int) -> Any:
        before, waiting[size] = waiting.get(size, 0), wait[t, size] if t < last_time[size] else 0
        return flow(of_size[t, size]) + waiting[size] == n[t][size] + before

    loads = accumulate(sum(size * count for size, count in n[t].items()) for t in reversed(p))
    least = {t: max(1, -(-load // max(capacity, 1))) for t, load in zip(reversed(p), loads, strict=True)}

    add = pyomo_adapter.group_adder(model, run)
    model.objective = pyo.Objective(expr=model.Cmax)
    add("makespan", [model.Cmax == pyo.quicksum(float(exact(p[t]) / unit) * y[t] for t in p)])  # (1)
    add("conservation", (conservation(*node) for node in [*((t, 0) for t in p), *arriving]))  # (2)
    add("demand", (demand(t, size) for t, size in of_size))  # (3)
    add("counting", (N[t] == y[t] + (N[t + 1] if t + 1 in p else 0) for t in p))  # (4)
    add("packing", (N[t] >= least[t] for t in p))  # (5)

    coding = _Coding(model, arcs, kind_of)
    groups = [[x[t, *arc] for arc in arcs[t]] + [y[t]] for t in reversed(p)]
    reach = max(float(horizon(instance) / unit), len(instance.jobs))
    return Formulation(model, coding.decode, coding.encode, unit, groups=groups, horizon=reach)


@dataclass(frozen=True)
class _Coding:
    model: Any
    arcs: dict[int, list[Arc]]
    kind_of: dict[str, tuple[int, int]]  # [job's name]: its time's rank and its size

    def decode(self, value_of: ValueOf) -> Solution:
        """The longest batches first. Each arc takes the longest job of its size that is left."""
        left, batches = defaultdict[int, list[str]](list), list[list[str]]()
        for name in sorted(self.kind_of, key=self.kind_of.__getitem__):
            left[self.kind_of[name][1]].append(name)
        for t, arcs in reversed(self.arcs.items()):
            at_load = defaultdict[int, list[list[str]]](list)
            at_load[0] = [[] for _ in range(round(value_of(self.model.y[t])))]
            batches += at_load[0]
            for load, size in sorted(arcs):
                for _ in range(min(round(value_of(self.model.x[t, load, size])), len(at_load[load]), len(left[size]))):
                    at_load[load + size].append(batch := at_load[load].pop())
                    batch.append(left[size].pop())
        batches = [[*left[0], *(batches[0] if batches else [])], *batches[1:]]
        return {"batches": [batch for batch in batches if batch]}

    def encode(self, solution: Solution) -> list[tuple[Any, float]]:
        flows, counts, model = Counter[tuple[int, int, int]](), Counter[int](), self.model
        for batch in filter(None, solution["batches"]):
            t = max(self.kind_of[name][0] for name in batch)
            sizes = sorted(filter(None, (self.kind_of[name][1] for name in batch)), reverse=True)
            flows.update((t, load, size) for load, size in zip(accumulate(sizes, initial=0), sizes, strict=False))
            counts[t] += 1
        times = list(reversed(self.arcs))
        return [
            *((model.x[arc], count) for arc, count in flows.items()),
            *((model.y[t], count) for t, count in counts.items()),
            *zip((model.N[t] for t in times), accumulate(counts[t] for t in times), strict=True),
        ]
