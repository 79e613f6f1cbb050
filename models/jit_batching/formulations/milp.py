"""Model P1 as a MILP: one total Q is chosen, and for it one acceptable value of each product."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import pyomo.environ as pyo

from lotbench.errors import InputError
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choices import choices_of
from lotbench.shops.jit_batching.feasibility import require_feasible
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import Formulation, ValueOf, model_unit, require_size
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run, Stopped

TERMS_PER_VARIABLE = 3  # in two rows and the objective


def solve(instance: JitBatching, run: Run) -> None:
    _, most = require_feasible(instance, run)
    pyomo_adapter.solve(build(instance, run), run, "milp", run.start)
    # Two values of F are fractions over totals, so they differ by at least 1/Q².
    if run.objective is not None and run.objective - run.bound < Fraction(1, most**2):
        run.prove(run.objective, "milp", Basis.SOLVER)


def build(instance: JitBatching, run: Run) -> Formulation:
    data = _candidates(instance, run)  # (2) to (5) decide which variables exist
    totals, products, counts, b = data.totals, data.products, data.counts, data.sizes
    triples = [(Q, i, q) for Q in totals for i in products for q in counts[Q, i]]
    unit = model_unit(data.typical_objective(), Fraction(1))
    scale = float(unit)

    model = pyo.ConcreteModel("p1")
    model.z = pyo.Var(totals, domain=pyo.Binary, doc="the total is Q")
    model.x = pyo.Var(triples, domain=pyo.Binary, dense=False, doc="at total Q, product i has q batches")
    z, x = model.z, model.x

    def batches(Q: int) -> Any:
        return pyo.quicksum(q * x[Q, i, q] for i in products for q in counts[Q, i])

    add = pyomo_adapter.group_adder(model, run)
    add("one_total", [pyo.quicksum(z[Q] for Q in totals) == 1])
    add("one_count", (pyo.quicksum(x[Q, i, q] for q in counts[Q, i]) == z[Q] for Q in totals for i in products))
    add("total", (batches(Q) == Q * z[Q] for Q in totals))
    terms = (b[i, q] ** 2 * (Q**2 - q**2) / Q / scale * x[Q, i, q] for Q, i, q in triples)
    model.objective = pyo.Objective(expr=pyo.quicksum(terms))  # (1)

    def decode(value_of: ValueOf) -> Solution:
        Q = max(totals, key=lambda Q: value_of(z[Q]))
        chosen = [max((value_of(x[Q, i, q]), q) for q in counts[Q, i]) for i in products]
        return {"batches": {product.name: q for product, (_, q) in zip(instance.products, chosen, strict=True)}}

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        chosen = [solution["batches"][product.name] for product in instance.products]
        Q = sum(chosen)
        return [(z[Q], 1), *((x[Q, i, q], 1) for i, q in enumerate(chosen, 1))]

    by_product = [[x[Q, i, q] for Q in totals for q in counts[Q, i]] for i in products]
    return Formulation(model, decode, encode, unit, horizon=1, groups=[list(z.values()), *by_product])


@dataclass(frozen=True)
class _Candidates:
    totals: list[int]  # those at which every product can keep the takt
    products: range  # from 1
    counts: dict[tuple[int, int], list[int]]  # [Q, i]: the acceptable values that keep the takt, rising
    sizes: dict[tuple[int, int], int]  # [i, q]

    def typical_objective(self) -> int:
        """A typical value of the objective: Q·Σb² at the largest total, with the largest batches."""
        Q = self.totals[-1]
        return Q * sum(self.sizes[i, min(self.counts[Q, i])] ** 2 for i in self.products)


def _candidates(instance: JitBatching, run: Run) -> _Candidates:
    try:
        least, most = require_feasible(instance, run)
    except Stopped:
        raise InputError(f"there is no model to build: {run.infeasibility}") from None
    choices, products = choices_of(instance), range(1, len(instance.products) + 1)
    first_totals, last_totals = choices.counts.clip(min=least), choices.limits.clip(max=most)
    require_size(TERMS_PER_VARIABLE * int((last_totals - first_totals + 1).clip(min=0).sum(dtype=float)), "bdp")
    counts: dict[tuple[int, int], list[int]] = {}
    sizes: dict[tuple[int, int], int] = {}
    for i in products:
        for choice in range(choices.starts[i - 1], choices.starts[i]):
            run.checkpoint()
            q = int(choices.counts[choice])
            sizes[i, q] = int(choices.sizes[choice])
            for Q in range(first_totals[choice], last_totals[choice] + 1):
                counts.setdefault((Q, i), []).append(q)
    totals = [Q for Q in range(least, most + 1) if all((Q, i) in counts for i in products)]
    return _Candidates(totals=totals, products=products, counts=counts, sizes=sizes)
