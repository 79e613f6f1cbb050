"""The model of Feldmann and Biskup, and Rodoslu's adaptation of it (section 5.4.1), in the thesis's notation."""

from collections.abc import Sequence
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.exact import Exact, exact
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.streaming import written_sizes
from lotbench.run import Run
from lotbench.shops.parts import parts_of
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import MOST_COUNTED, Formulation, ValueOf, model_unit, require_size


def solve(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "ip", run.start)


def improve(instance: FlowShop, run: Run, seconds: float) -> None:
    pyomo_adapter.solve(build(instance, run), run, "ip", run.solution(), seconds)


def build(instance: FlowShop, run: Run, heads: Sequence[Exact] = (), tails: Sequence[Exact] = ()) -> Formulation:
    """Heads and tails, per machine, stand for fixed lots before and after these."""
    lot_of, machines = dict(enumerate(instance.lots, 1)), range(1, instance.machine_count + 1)
    count = sum(lot.sublots for lot in instance.lots)
    require_size(len(machines) * (4 * (count if instance.intermingling else len(lot_of)) ** 2 + 9 * count))
    sublots = [(j, s) for j, lot in lot_of.items() for s in range(1, lot.sublots + 1)]
    free = {j: lot for j, lot in lot_of.items() if instance.sizes_are_free(lot)}
    horizon = sum(exact(lot.size) * sum(map(exact, lot.times)) for lot in instance.lots)  # no schedule is longer
    horizon += max(heads, default=0) + max(tails, default=0)
    unit = model_unit(horizon, run.step)
    big = float(horizon / unit) * (1 + 1e-9)
    # What takes a place in the order: a sublot, or a lot with its first and its last sublot.
    pieces: dict[Any, tuple[int, int, int]] = {(j, s): (j, s, s) for j, s in sublots}
    if not instance.intermingling:
        pieces = {(j,): (j, 1, lot.sublots) for j, lot in lot_of.items()}
    pairs = [(one, other) for one, other in permutations(pieces, 2) if one[0] != other[0]]
    counted = {j for j, lot in lot_of.items() if not instance.divisible and lot.size <= MOST_COUNTED}
    items = {j: 1 if j in counted else lot.size for j, lot in lot_of.items()}  # in one unit of u

    model = pyo.ConcreteModel("feldmann_biskup")
    model.u = pyo.Var(
        sublots,
        domain=lambda _, j, s: pyo.NonNegativeIntegers if j in counted else pyo.NonNegativeReals,
        doc="items in sublot s of lot j, or its share",
    )
    model.b = pyo.Var(sublots, machines, domain=pyo.NonNegativeReals, doc="its start on machine m")
    model.y = pyo.Var(
        [one + other for one, other in pairs], domain=pyo.Binary, doc="j before k; intermingled: x[j,s,k,t]"
    )
    model.w = pyo.Var(
        [key for key in sublots if key[0] in free and key[0] in counted], domain=pyo.Binary, doc="it is used"
    )
    model.makespan = pyo.Var(bounds=(0, big))
    u, b, y, w = model.u, model.b, model.y, model.w
    for j, lot in lot_of.items():
        for s, size in enumerate(() if j in free else instance.equal_sizes(lot), 1):
            u[j, s].fix(size / items[j])

    def end(j: int, s: int, m: int) -> Any:
        return b[j, s, m] + float(items[j] * lot_of[j].times[m - 1] / unit) * u[j, s]

    def keeps_order(one: Any, other: Any, m: int) -> Any:
        (j, _, last), (k, first, _) = pieces[one], pieces[other]
        return end(j, last, m) <= b[k, first, m] + big * (1 - y[one + other])

    def of_lot(variable: Any, j: int) -> Any:
        return pyo.quicksum(variable[j, s] for s in range(1, lot_of[j].sublots + 1))

    add = pyomo_adapter.group_adder(model, run)
    add("lot_size", (of_lot(u, j) == lot.size / items[j] for j, lot in free.items()))
    add("used_if_filled", (w[key] * lot_of[key[0]].size >= u[key] for key in w))
    add("filled_if_used", (w[key] <= u[key] for key in w))
    add("most_sublots", (of_lot(w, j) <= lot.sublots for j, lot in free.items() if j in counted))
    add("route", (b[j, s, m] >= end(j, s, m - 1) for j, s in sublots for m in machines[1:]))
    successions = ((b[j, s, m], end(j, s - 1, m)) for j, s in sublots if s > 1 for m in machines)
    add("sublot_order", (start >= before if instance.idling else start == before for start, before in successions))
    add("one_order", (y[one + other] + y[other + one] == 1 for one, other in pairs if one < other))
    add("lot_order", (keeps_order(one, other, m) for one, other in pairs for m in machines))
    add("head", (b[j, 1, m] >= float(head / unit) for j in lot_of for m, head in enumerate(heads, 1)))
    ends = list(enumerate(tails, 1)) or [(machines[-1], 0)]
    add(
        "completion",
        (
            model.makespan >= end(j, lot.sublots, m) + float(tail / unit)
            for j, lot in lot_of.items()
            for m, tail in ends
        ),
    )
    model.objective = pyo.Objective(expr=model.makespan)

    def decode(value_of: ValueOf) -> Solution:
        earlier = {piece: piece[-1] - 1 if instance.intermingling else 0 for piece in pieces}
        for one, other in pairs:
            earlier[other] += round(value_of(y[one + other]))
        parts = parts_of(instance, instance.lots)
        sizes = parts.whole_parts(np.array([value_of(u[key]) for key in sublots]))
        sequence = [lot_of[piece[0]].name for piece in sorted(pieces, key=earlier.__getitem__)]
        return {"sequence": sequence, "sizes": {lot.name: parts.sizes_of(j - 1, sizes) for j, lot in lot_of.items()}}

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        sizes, waiting = written_sizes(instance, instance.lots, solution), {j: list[Any]() for j in lot_of}
        for piece in reversed(pieces):
            waiting[piece[0]].append(piece)
        order = [waiting[lot + 1].pop() for lot in instance.order_of(solution)]
        order += [piece for left in waiting.values() for piece in reversed(left)]
        counts = [
            ((j, s), size) for j, lot in lot_of.items() for s, size in enumerate(sizes[lot.name], 1) if j in counted
        ]
        chosen = [(y[one + other], 1.0) for one, other in combinations(order, 2) if one[0] != other[0]]
        return (
            chosen
            + [(u[key], size) for key, size in counts]
            + [(w[key], 1) for key, size in counts if size and key in w]
        )

    return Formulation(model, decode, encode, unit)
