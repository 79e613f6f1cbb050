"""The model of Feldmann and Biskup, and Rodoslu's adaptation of it (section 5.4.1), in the thesis's notation.

Lots j and k, their sublots s and t, and machines m are counted from 1.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.streaming import written_sizes
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.shops.parts import parts_of
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import (
    MOST_COUNTED,
    Formulation,
    OwnTimes,
    TimedFormulation,
    ValueOf,
    model_unit,
    require_size,
)
from lotbench.solving.run import Run

SCOPE = handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)
BIG_M_MARGIN = 1e-9  # for the rounding of the horizon to a float

Add = Callable[[str, Iterable[Any]], None]
Piece = tuple[int, ...]  # what takes a place in the order: a lot (j,) or, with intermingling, a sublot (j, s)


def solve(instance: FlowShop, run: Run) -> None:
    pyomo_adapter.solve(build(instance, run), run, "ip", run.start)


def improve(instance: FlowShop, run: Run, seconds: float) -> None:
    pyomo_adapter.branch_and_bound(build(instance, run), run, "ip", seconds)


@SCOPE
def build(instance: FlowShop, run: Run, heads: Sequence[Exact] = (), tails: Sequence[Exact] = ()) -> Formulation:
    """Heads and tails, per machine, stand for fixed lots before and after these."""
    sublots = sum(lot.sublots for lot in instance.lots)
    pieces = sublots if instance.intermingling else len(instance.lots)
    require_size(instance.machine_count * (4 * pieces**2 + 9 * sublots))
    data = _Data(instance, run, heads, tails)

    model = pyo.ConcreteModel("feldmann_biskup")
    add = pyomo_adapter.group_adder(model, run)
    _variables(model, data)
    _fixed_sizes(model, data)
    _free_sizes(model, data, add)
    _within_lots(model, data, add)
    _between_lots(model, data, add)
    _makespan(model, data, add)
    decode, encode = partial(_decode, model, data), partial(_encode, model, data)
    own_times = partial(_own_times, model, data)
    reach = max([1, data.big_m, *(data.lots[j].size for j in data.counted)])
    return TimedFormulation(model, decode, encode, data.unit, horizon=reach, own_times=own_times)


class _Data:
    """The model's sets and parameters. Times are in `unit`."""

    def __init__(self, instance: FlowShop, run: Run, heads: Sequence[Exact], tails: Sequence[Exact]) -> None:
        self.instance, self.lots = instance, dict(enumerate(instance.lots, 1))
        self.machines = range(1, instance.machine_count + 1)
        self.sublots = [(j, s) for j, lot in self.lots.items() for s in range(1, lot.sublots + 1)]
        self.free = {j: lot for j, lot in self.lots.items() if instance.sizes_are_free(lot)}
        # These lots' sizes are whole items; those of the others are shares.
        self.counted = {j for j, lot in self.lots.items() if not instance.divisible and lot.size <= MOST_COUNTED}
        self.items = {j: 1 if j in self.counted else lot.size for j, lot in self.lots.items()}  # in one unit of u

        # Each piece's lot, first sublot and last sublot.
        self.pieces: dict[Piece, tuple[int, int, int]] = (
            {(j, s): (j, s, s) for j, s in self.sublots}
            if instance.intermingling
            else {(j,): (j, 1, lot.sublots) for j, lot in self.lots.items()}
        )
        self.pairs = _of_different_lots(permutations(self.pieces, 2))

        longest = max(heads, default=0) + horizon(instance) + max(tails, default=0) + run.room
        self.unit = model_unit(longest, run.step)
        self.big_m = float(longest / self.unit) * (1 + BIG_M_MARGIN)
        self.heads = {m: float(head / self.unit) for m, head in enumerate(heads, 1)}
        self.tails = {m: float(tail / self.unit) for m, tail in enumerate(tails, 1)} or {self.machines[-1]: 0.0}

    def processing_time(self, j: int, m: int) -> float:
        """Of one unit of u."""
        return float(self.items[j] * self.lots[j].times[m - 1] / self.unit)


def _of_different_lots(pairs: Iterable[tuple[Piece, Piece]]) -> list[tuple[Piece, Piece]]:
    return [(one, other) for one, other in pairs if one[0] != other[0]]


def _variables(model: Any, data: _Data) -> None:
    def size_domain(_: Any, j: int, s: int) -> Any:
        return pyo.NonNegativeIntegers if j in data.counted else pyo.NonNegativeReals

    pairs = [one + other for one, other in data.pairs]
    optional = [(j, s) for j, s in data.sublots if j in data.free and j in data.counted]
    model.u = pyo.Var(data.sublots, domain=size_domain, doc="items in sublot s of lot j, or its share")
    model.b = pyo.Var(data.sublots, data.machines, domain=pyo.NonNegativeReals, doc="its start on machine m")
    model.y = pyo.Var(pairs, domain=pyo.Binary, doc="j before k; intermingled: x[j,s,k,t]")
    model.w = pyo.Var(optional, domain=pyo.Binary, doc="sublot s of lot j is used")
    model.makespan = pyo.Var(bounds=(0, data.big_m), doc="the end of the last sublot")


def _end(model: Any, data: _Data, j: int, s: int, m: int) -> Any:
    return model.b[j, s, m] + data.processing_time(j, m) * model.u[j, s]


def _fixed_sizes(model: Any, data: _Data) -> None:
    for j, lot in data.lots.items():
        if j not in data.free:
            for s, size in enumerate(data.instance.equal_sizes(lot), 1):
                model.u[j, s].fix(size / data.items[j])


def _free_sizes(model: Any, data: _Data, add: Add) -> None:
    u, w = model.u, model.w

    def total(variable: Any, j: int) -> Any:
        return pyo.quicksum(variable[j, s] for s in range(1, data.lots[j].sublots + 1))

    add("lot_size", (total(u, j) == lot.size / data.items[j] for j, lot in data.free.items()))
    add("used_if_filled", (w[j, s] * data.lots[j].size >= u[j, s] for j, s in w))
    add("filled_if_used", (w[j, s] <= u[j, s] for j, s in w))
    add("most_sublots", (total(w, j) <= lot.sublots for j, lot in data.free.items() if j in data.counted))


def _within_lots(model: Any, data: _Data, add: Add) -> None:
    b, end = model.b, partial(_end, model, data)

    def follows(j: int, s: int, m: int) -> Any:
        return b[j, s, m] >= end(j, s - 1, m) if data.instance.idling else b[j, s, m] == end(j, s - 1, m)

    add("route", (b[j, s, m] >= end(j, s, m - 1) for j, s in data.sublots for m in data.machines[1:]))
    add("sublot_order", (follows(j, s, m) for j, s in data.sublots if s > 1 for m in data.machines))


def _between_lots(model: Any, data: _Data, add: Add) -> None:
    b, y, end = model.b, model.y, partial(_end, model, data)

    def keeps_order(one: Piece, other: Piece, m: int) -> Any:
        (j, _, last), (k, first, _) = data.pieces[one], data.pieces[other]
        return end(j, last, m) <= b[k, first, m] + data.big_m * (1 - y[one + other])

    add("one_order", (y[one + other] + y[other + one] == 1 for one, other in data.pairs if one < other))
    add("lot_order", (keeps_order(one, other, m) for one, other in data.pairs for m in data.machines))


def _makespan(model: Any, data: _Data, add: Add) -> None:
    b, end = model.b, partial(_end, model, data)
    last_sublots = [(j, lot.sublots) for j, lot in data.lots.items()]
    add("head", (b[j, 1, m] >= head for j in data.lots for m, head in data.heads.items()))
    add("completion", (model.makespan >= end(j, s, m) + data.tails[m] for j, s in last_sublots for m in data.tails))
    model.objective = pyo.Objective(expr=model.makespan)


def _decode(model: Any, data: _Data, value_of: ValueOf) -> Solution:
    """A piece's place is the number of pieces before it: those of its own lot, and those that y says."""
    place = {piece: first - 1 for piece, (_, first, _) in data.pieces.items()}
    for one, other in data.pairs:
        place[other] += round(value_of(model.y[one + other]))
    parts = parts_of(data.instance, data.instance.lots)
    sizes = parts.whole_parts(np.array([value_of(model.u[j, s]) for j, s in data.sublots]))
    return {
        "sequence": [data.lots[j].name for j, *_ in sorted(place, key=place.__getitem__)],
        "sizes": {lot.name: parts.sizes_of(j - 1, sizes) for j, lot in data.lots.items()},
    }


def _own_times(model: Any, data: _Data, value_of: ValueOf) -> OwnTimes:
    starts = {(data.lots[j].name, s - 1, m - 1): value_of(start) for (j, s, m), start in model.b.items()}
    return OwnTimes(_decode(model, data, value_of), starts)


def _encode(model: Any, data: _Data, solution: Solution) -> list[tuple[Any, float]]:
    pairs = _of_different_lots(combinations(_pieces_in_order(data, solution), 2))
    written = written_sizes(data.instance, data.instance.lots, solution)
    sizes = {(j, s): size for j in data.counted for s, size in enumerate(written[data.lots[j].name], 1)}
    return [
        *((model.y[one + other], 1) for one, other in pairs),
        *((model.u[sublot], size) for sublot, size in sizes.items()),
        *((model.w[sublot], 1) for sublot, size in sizes.items() if size and sublot in model.w),
    ]


def _pieces_in_order(data: _Data, solution: Solution) -> list[Piece]:
    """Sublots that the solution leaves out go last."""
    waiting: dict[int, list[Piece]] = {j: [] for j in data.lots}
    for piece, (j, _, _) in reversed(data.pieces.items()):
        waiting[j].append(piece)
    named = [waiting[lot + 1].pop() for lot in data.instance.order_of(solution)]
    return named + [piece for left in waiting.values() for piece in reversed(left)]
