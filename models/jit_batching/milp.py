"""Model P1 as a MILP: one total Q is chosen, and for it one acceptable value of each product."""

from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from lotbench.errors import InputError
from lotbench.models.jit_batching.plans import require_feasible
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.choices import choices_of
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.run import Run, Stopped
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit, require_size


def solve(instance: JitBatching, run: Run) -> None:
    _, most = require_feasible(instance, run)
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)
    # Two values of F are fractions over totals, so they differ by at least 1/Q².
    if run.objective is not None and run.objective - run.bound < Fraction(1, most**2):
        run.prove(run.objective, "milp")


def build(instance: JitBatching, run: Run) -> Formulation:
    try:
        least, most = require_feasible(instance, run)
    except Stopped:
        raise InputError(f"there is no model to build: {run.infeasibility}") from None
    choices, products = choices_of(instance), range(1, len(instance.products) + 1)
    last_totals = choices.limits.clip(max=most)
    require_size(3 * int((last_totals - choices.counts.clip(min=least) + 1).clip(min=0).sum(dtype=float)), "bdp")
    # Constraints (2) to (5) decide which variables exist.
    sizes: dict[tuple[int, int, int], int] = {}
    counts: dict[tuple[int, int], list[int]] = {}
    for i in products:
        for choice in range(choices.starts[i - 1], choices.starts[i]):
            run.checkpoint()
            q = int(choices.counts[choice])
            for total in range(max(least, q), last_totals[choice] + 1):
                sizes[total, i, q] = int(choices.sizes[choice])
                counts.setdefault((total, i), []).append(q)
    totals = [total for total in range(least, most + 1) if all((total, i) in counts for i in products)]
    sizes = {key: sizes[key] for key in [(Q, i, q) for Q in totals for i in products for q in counts[Q, i]]}
    typical = totals[-1] * sum(sizes[totals[-1], i, counts[totals[-1], i][0]] ** 2 for i in products)
    unit = model_unit(typical, Fraction(1))

    model = pyo.ConcreteModel("p1")
    model.z = pyo.Var(totals, domain=pyo.Binary, doc="the total is Q")
    model.x = x = pyo.Var(list(sizes), domain=pyo.Binary, dense=False, doc="at total Q, product i has q batches")
    add = pyomo_adapter.group_adder(model, run)
    add("one_total", [pyo.quicksum(model.z.values()) == 1])
    add("one_count", (pyo.quicksum(x[Q, i, q] for q in counts[Q, i]) == model.z[Q] for Q in totals for i in products))
    add(
        "total",
        (pyo.quicksum(q * x[Q, i, q] for i in products for q in counts[Q, i]) == Q * model.z[Q] for Q in totals),
    )
    scale = float(unit)
    terms = (b**2 * (Q**2 - q**2) / Q / scale * x[Q, i, q] for (Q, i, q), b in sizes.items())
    model.objective = pyo.Objective(expr=pyo.quicksum(terms))  # (1)

    def decode(value_of: ValueOf) -> Solution:
        total = max(totals, key=lambda total: value_of(model.z[total]))
        chosen = [max((value_of(x[total, i, q]), q) for q in counts[total, i])[1] for i in products]
        return {"batches": {product.name: q for product, q in zip(instance.products, chosen, strict=True)}}

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        chosen = [solution["batches"][product.name] for product in instance.products]
        return [(model.z[sum(chosen)], 1), *((x[sum(chosen), i, q], 1) for i, q in enumerate(chosen, 1))]

    return Formulation(model, decode, encode, unit)
