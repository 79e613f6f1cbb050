"""`ip` is the model of Feldmann and Biskup as Rodoslu adapts it (section 5.4.1), in the thesis's notation.

Lots j and k, their sublots s and t, and machines m are counted from 1. In the basic shop any sublot may be empty, as in
the thesis. In any other shop a lot's used sublots come first. One that is not used has no size and no setup, follows
the one before at once, and may wait between machines: so it holds up nothing, and a lot ends with its last sublot.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from itertools import combinations, pairwise, permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lotbench.catalogue.flowshop_streaming import ANY_SHOP, BASIC_SHOP
from lotbench.exact import Exact, exact
from lotbench.features import Feature
from lotbench.models.flowshop_streaming.formulations import used_sublots
from lotbench.models.goal import Goal, goal_of, latest_time, milp_units, own_starts, solve_and_meet_dues
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop, Lot
from lotbench.problems.flowshop_streaming.rules import sublots_in_order
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.shops.parts import parts_of
from lotbench.solvers import pyomo_adapter
from lotbench.solvers.formulation import MOST_COUNTED, Formulation, OwnTimes, TimedFormulation, ValueOf, require_size
from lotbench.solving.run import Run

Add = Callable[[str, Iterable[Any]], None]
Piece = tuple[int, ...]  # what takes a place in the order: a lot (j,) or, with intermingling, a sublot (j, s)


@ANY_SHOP
def solve(instance: FlowShop, run: Run) -> None:
    def attempt(goal: Goal, is_exact: bool) -> bool:
        start = run.start if is_exact else run.solution()
        return pyomo_adapter.solve(_formulation(instance, run, goal), run, "ip" if is_exact else None, start)

    solve_and_meet_dues(run, goal_of(instance, instance.lots, horizon(instance)), attempt)


@ANY_SHOP
def improve(instance: FlowShop, run: Run, seconds: float) -> None:
    """Our own branch and bound proves the run's incumbent optimal, or beats it."""
    deadline = run.elapsed() + seconds

    def attempt(goal: Goal, is_exact: bool) -> bool:
        built = _formulation(instance, run, goal)
        return pyomo_adapter.branch_and_bound(built, run, "ip" if is_exact else None, deadline - run.elapsed())

    solve_and_meet_dues(run, goal_of(instance, instance.lots, horizon(instance)), attempt)


@ANY_SHOP
def build(instance: FlowShop, run: Run, heads: Sequence[Exact] = (), tails: Sequence[Exact] = ()) -> Formulation:
    """In the basic shop, a head and a tail for each machine can stand for fixed lots before and after these."""
    if heads or tails:
        BASIC_SHOP.require(instance, "ip with heads and tails")
    latest = max(heads, default=0) + horizon(instance) + max(tails, default=0)
    return _formulation(instance, run, goal_of(instance, instance.lots, latest, run.room), False, heads, tails)


def _formulation(
    instance: FlowShop,
    run: Run,
    goal: Goal,
    is_for_proof: bool = True,
    heads: Sequence[Exact] = (),
    tails: Sequence[Exact] = (),
) -> Formulation:
    sublots = sum(_most_sublots(instance, lot) for lot in instance.lots)
    pieces = sublots if instance.intermingling else len(instance.lots)
    per_pair, per_operation = (4, 9) if BASIC_SHOP.covers(instance) else (6, 18)
    per_machine = per_pair * pieces**2 + per_operation * sublots
    require_size(instance.machine_count * per_machine + 9 * _needs_neighbours(instance) * pieces**2)
    data = _Data(instance, run, goal, is_for_proof)

    model = pyo.ConcreteModel("feldmann_biskup")
    model.time_unit, model.time_origin = float(data.units.time), float(data.goal.origin)
    add = pyomo_adapter.group_adder(model, run)
    _variables(model, data)
    _sizes(model, data, add)
    _neighbours(model, data, add)
    _between_machines(model, data, add)
    _on_machines(model, data, add)
    if data.is_basic:
        add("head", (model.b[j, 1, m] >= data.time(head) for j in data.lots for m, head in enumerate(heads, 1)))
    _objective(model, data, add, tails)
    decode, encode = partial(_decode, model, data), partial(_encode, model, data)
    reach = max([1, data.horizon * data.is_basic, *(data.lots[j].size for j in data.counted)])
    own_times = partial(_own_times, model, data)
    return TimedFormulation(model, decode, encode, data.units.objective, horizon=reach, own_times=own_times)


def _most_sublots(instance: FlowShop, lot: Lot) -> int:
    return lot.sublots if instance.divisible or BASIC_SHOP.covers(instance) else min(lot.sublots, int(lot.size))


def _needs_neighbours(instance: FlowShop) -> bool:
    """The model needs each piece's predecessor where a setup depends on it."""
    features = instance.features()
    return Feature.CHANGEOVERS in features or Feature.SETUPS | Feature.INTERMINGLING in features


class _Data:
    """These are the model's sets and parameters. Times are in the model's unit."""

    def __init__(self, instance: FlowShop, run: Run, goal: Goal, is_for_proof: bool) -> None:
        self.instance, self.goal, self.lots = instance, goal, dict(enumerate(instance.lots, 1))
        self.is_basic = BASIC_SHOP.covers(instance)
        self.machines = range(1, instance.machine_count + 1)
        self.last = {j: _most_sublots(instance, lot) for j, lot in self.lots.items()}
        self.sublots = [(j, s) for j in self.lots for s in range(1, self.last[j] + 1)]
        self.free = {j: lot for j, lot in self.lots.items() if instance.sizes_are_free(lot)}
        # These lots' sizes are whole items; those of the others are shares.
        self.counted = {j for j, lot in self.lots.items() if not instance.divisible and lot.size <= MOST_COUNTED}
        self.items = {j: 1 if j in self.counted else exact(lot.size) for j, lot in self.lots.items()}  # in a unit of u
        # These sublots have a binary w. The thesis gives none to shares.
        self.optional = [(j, s) for j, s in self.sublots if j in self.free and (j in self.counted or not self.is_basic)]

        # Each piece's lot, first sublot and last sublot.
        self.pieces: dict[Piece, tuple[int, int, int]] = (
            {(j, s): (j, s, s) for j, s in self.sublots}
            if instance.intermingling
            else {(j,): (j, 1, self.last[j]) for j in self.lots}
        )
        self.pairs = [(one, other) for one, other in permutations(self.pieces, 2) if one[0] != other[0]]
        self.has_neighbours = _needs_neighbours(instance)
        self.in_turn = [(one, other) for one, other in pairwise(self.pieces) if one[0] == other[0]]
        self.arcs = self.pairs + self.in_turn if self.has_neighbours else []

        self.units = milp_units(goal, run.step, is_for_proof and not self.is_basic)  # a makespan needs no finer unit
        self.horizon = latest_time(goal, self.units)
        self._unit = float(self.units.time)
        self.processing_time = {  # of one unit of u
            (j, m): float(self.items[j] * exact(time) / self.units.time)
            for j, lot in self.lots.items()
            for m, time in enumerate(lot.times, 1)
        }

    def time(self, value: Any) -> float:
        return float(value) / self._unit

    def sublot_setup(self, j: int, m: int) -> float:
        return self.time(times[m - 1]) if (times := self.lots[j].sublot_setups) else 0

    def lot_setup(self, before: int, j: int, m: int) -> float:
        """The lot's setup includes the changeover."""
        setups, changeovers = self.lots[j].setups, self.instance.changeovers
        changeover = changeovers[m - 1][before - 1][j - 1] if changeovers else 0
        return self.time(changeover + (setups[m - 1] if setups else 0))

    def transfer(self, m: int) -> float:
        """A sublot travels this long to machine m."""
        return self.time(self.instance.transfers[m - 2]) if self.instance.transfers else 0


def _variables(model: Any, data: _Data) -> None:
    def size_domain(_: Any, j: int, s: int) -> Any:
        return pyo.NonNegativeIntegers if j in data.counted else pyo.NonNegativeReals

    pairs = [one + other for one, other in data.pairs]
    times = (0, None if data.is_basic else data.horizon)  # the makespan's bound limits them anyway
    blocked = data.machines[:-1] if data.instance.buffers == "blocking" else []
    model.u = pyo.Var(data.sublots, domain=size_domain, doc="items in sublot s of lot j, or its share")
    model.b = pyo.Var(data.sublots, data.machines, bounds=times, doc="its start on machine m, after its setup")
    model.y = pyo.Var(pairs, domain=pyo.Binary, doc="j before k; intermingled: y[j,s,k,t]")
    model.w = pyo.Var(data.optional, domain=pyo.Binary, doc="sublot s of lot j is used")
    if not data.is_basic:
        model.leave = pyo.Var(data.sublots, blocked, bounds=times, doc="with blocking, when it leaves machine m")
    if data.has_neighbours:
        arcs, heads = [one + other for one, other in data.arcs], [(j, s) for j, s, _ in data.pieces.values()]
        model.x = pyo.Var(arcs, domain=pyo.Binary, doc="j just before k; intermingled: x[j,s,k,t]")
        model.first = pyo.Var(list(data.lots), domain=pyo.Binary, doc="lot j begins the schedule")
        model.place = pyo.Var(list(data.pieces), bounds=(0, len(data.pieces) - 1), doc="how many come before it")
        model.setup = pyo.Var(heads, data.machines, bounds=times, doc="the lot's setup and changeover before a sublot")


def _used(model: Any, data: _Data, j: int, s: int) -> Any:
    return model.w[j, s] if j in data.free else 1


def _held(model: Any, data: _Data, j: int, s: int, m: int) -> Any:
    """A sublot holds a machine from the start of its setups."""
    if data.is_basic:
        return model.b[j, s, m]
    if data.has_neighbours and (j, s, m) in model.setup:
        lot_setup = model.setup[j, s, m]
    else:
        lot_setup = data.lot_setup(j, j, m) if s == 1 else 0
    return model.b[j, s, m] - data.sublot_setup(j, m) * _used(model, data, j, s) - lot_setup


def _taken(model: Any, data: _Data, j: int, s: int, m: int) -> Any:
    return _held(model, data, j, s, m) if data.instance.attached else model.b[j, s, m]


def _end(model: Any, data: _Data, j: int, s: int, m: int) -> Any:
    return model.b[j, s, m] + data.processing_time[j, m] * model.u[j, s]


def _left(model: Any, data: _Data, j: int, s: int, m: int) -> Any:
    is_blocked = data.instance.buffers == "blocking" and m < data.machines[-1]
    return model.leave[j, s, m] if is_blocked else _end(model, data, j, s, m)


def _sizes(model: Any, data: _Data, add: Add) -> None:
    u, w = model.u, model.w
    whole = {j: float(exact(lot.size) / data.items[j]) for j, lot in data.lots.items()}
    for j, lot in data.lots.items():
        if j not in data.free:
            for s, size in enumerate(data.instance.equal_sizes(lot)[: data.last[j]], 1):
                u[j, s].fix(size / data.items[j])
        elif not data.is_basic:
            w[j, 1].fix(1)

    def total(variable: Any, j: int) -> Any:
        return pyo.quicksum(variable[j, s] for s in range(1, data.last[j] + 1))

    add("lot_size", (total(u, j) == whole[j] for j in data.free))
    add("used_if_filled", (u[j, s] <= whole[j] * w[j, s] for j, s in w))
    add("filled_if_used", (w[j, s] <= u[j, s] for j, s in w if j in data.counted))
    if data.is_basic:
        add("most_sublots", (total(w, j) <= data.last[j] for j in data.free if j in data.counted))
    else:
        add("used_first", (w[j, s] <= w[j, s - 1] for j, s in w if s > 2))


def _neighbours(model: Any, data: _Data, add: Add) -> None:
    """x is the path through the order that y gives. Times alone would not tie them, since they may be 0."""
    if not data.has_neighbours:
        return
    x, y, first, place, pieces = model.x, model.y, model.first, model.place, data.pieces
    into: dict[Piece, list[Piece]] = {piece: [] for piece in pieces}
    out_of: dict[Piece, list[Piece]] = {piece: [] for piece in pieces}
    for one, other in data.arcs:
        into[other].append(one)
        out_of[one].append(other)

    def begins(piece: Piece) -> Any:
        return first[piece[0]] if pieces[piece][1] == 1 else 0

    def earlier(piece: Piece) -> Any:
        return pieces[piece][1] - 1 + pyo.quicksum(y[one + piece] for one in pieces if one[0] != piece[0])

    def setup_time(piece: Piece, m: int) -> Any:
        j = piece[0]
        changes = (data.lot_setup(one[0], j, m) * x[one + piece] for one in into[piece] if one[0] != j)
        return model.setup[j, pieces[piece][1], m] == data.lot_setup(j, j, m) * begins(piece) + pyo.quicksum(changes)

    add("one_first", [pyo.quicksum(first.values()) == 1])
    add("one_predecessor", (begins(p) + pyo.quicksum(x[one + p] for one in into[p]) == 1 for p in pieces))
    add("one_successor", (pyo.quicksum(x[p + other] for other in out_of[p]) <= 1 for p in pieces if out_of[p]))
    add("successor_is_later", (x[one + other] <= y[one + other] for one, other in data.pairs))
    add("place_in_order", (place[p] == earlier(p) for p in pieces))
    add("next_place", (place[q] >= place[p] + 1 - len(pieces) * (1 - x[p + q]) for p, q in data.arcs))
    add("unused_follows", (x[p + q] >= 1 - model.w[q] for p, q in data.in_turn if q[0] in data.free))
    add("setup_time", (setup_time(p, m) for p in pieces for m in data.machines))


def _between_machines(model: Any, data: _Data, add: Add) -> None:
    taken, left, end = (partial(event, model, data) for event in (_taken, _left, _end))
    moves = [(j, s, m) for j, s in data.sublots for m in data.machines[1:]]

    def arrival(j: int, s: int, m: int) -> Any:
        return left(j, s, m - 1) + data.transfer(m)

    def is_taken_at_once(j: int, s: int, m: int) -> Any:
        return taken(j, s, m) - arrival(j, s, m) <= data.horizon * (1 - _used(model, data, j, s))

    if not data.is_basic:
        add("release", (taken(j, 1, 1) >= data.time(at) for j, at in enumerate(data.goal.releases, 1) if at))
    add("route", (taken(*move) >= arrival(*move) for move in moves))
    if data.instance.buffers != "unlimited":
        add("no_buffer", (is_taken_at_once(*move) for move in moves))
        add("leaves_when_done", (model.leave[operation] >= end(*operation) for operation in model.leave))


def _on_machines(model: Any, data: _Data, add: Add) -> None:
    y, held, left = model.y, cache(partial(_held, model, data)), cache(partial(_left, model, data))

    def follows(j: int, s: int, m: int) -> Any:
        return held(j, s, m) >= left(j, s - 1, m) if data.instance.idling else held(j, s, m) == left(j, s - 1, m)

    def keeps_order(one: Piece, other: Piece, m: int) -> Any:
        (j, _, last), (k, first, _) = data.pieces[one], data.pieces[other]
        return left(j, last, m) <= held(k, first, m) + data.horizon * (1 - y[one + other])

    if not data.is_basic:
        add("first_setup", (held(j, 1, m) >= 0 for j in data.lots for m in data.machines))
    add("sublot_order", (follows(j, s, m) for j, s in data.sublots if s > 1 for m in data.machines))
    add("one_order", (y[one + other] + y[other + one] == 1 for one, other in data.pairs if one < other))
    add("lot_order", (keeps_order(one, other, m) for one, other in data.pairs for m in data.machines))


def _objective(model: Any, data: _Data, add: Add, tails: Sequence[Exact]) -> None:
    goal, lots = data.goal, list(data.lots)
    due = {j: data.time(goal.dues[j - 1]) for j in lots}
    after = {m: data.time(tail) for m, tail in enumerate(tails, 1)} or {data.machines[-1]: 0}
    lateness = [(j, _end(model, data, j, data.last[j], m) + (after[m] - due[j])) for j in lots for m in after]
    if goal.is_sum:
        bounds = {j: (0, data.horizon - due[j]) for j in lots}
        model.late = pyo.Var(lots, bounds=bounds, doc="the tardiness or the flow time of lot j")
        add("completion", (model.late[j] >= least for j, least in lateness))
        cost = pyo.quicksum(float(goal.weights[j - 1] / data.units.weight) * model.late[j] for j in lots)
    else:
        earliest = min(due.values())
        cost = pyo.Var(bounds=(-earliest, data.horizon - earliest), doc="the latest end, less the lot's due date")
        model.add_component("makespan" if data.instance.objective == "makespan" else "lateness", cost)
        add("completion", (cost >= least for _, least in lateness))
    model.objective = pyo.Objective(expr=cost + float(goal.offset / data.units.objective))


def _pieces_in_order(model: Any, data: _Data, value_of: ValueOf) -> list[Piece]:
    """A piece's place is the number of pieces before it: those of its own lot, and those that y says."""
    place = {piece: first - 1 for piece, (_, first, _) in data.pieces.items()}
    for one, other in data.pairs:
        place[other] += round(value_of(model.y[one + other]))
    return sorted(place, key=place.__getitem__)


def _used_in_order(model: Any, data: _Data, value_of: ValueOf) -> list[used_sublots.Sublot]:
    return [
        used_sublots.Sublot(j - 1, value_of(model.u[j, s]))
        for j, first, last in map(data.pieces.__getitem__, _pieces_in_order(model, data, value_of))
        for s in range(first, last + 1)
        if j not in data.free or value_of(model.w[j, s]) > 0.5
    ]


def _with_empty_sublots(model: Any, data: _Data, value_of: ValueOf) -> Solution:
    parts = parts_of(data.instance, data.instance.lots)
    sizes = parts.whole_parts(np.array([value_of(model.u[sublot]) for sublot in data.sublots]))
    return {
        "sequence": [data.lots[j].name for j, *_ in _pieces_in_order(model, data, value_of)],
        "sizes": {lot.name: parts.sizes_of(j - 1, sizes) for j, lot in data.lots.items()},
    }


def _decode(model: Any, data: _Data, value_of: ValueOf) -> Solution:
    if data.is_basic:
        return _with_empty_sublots(model, data, value_of)
    return used_sublots.best_solution(data.instance, _used_in_order(model, data, value_of))


def _own_times(model: Any, data: _Data, value_of: ValueOf) -> OwnTimes:
    if data.is_basic:
        solution = _with_empty_sublots(model, data, value_of)
    else:
        solution = used_sublots.solution_of(data.instance, _used_in_order(model, data, value_of))
    starts = {(data.lots[j].name, s - 1, m - 1): value_of(start) for (j, s, m), start in model.b.items()}
    return OwnTimes(solution, own_starts(starts, data.goal, data.units))


def _encode(model: Any, data: _Data, solution: Solution) -> list[tuple[Any, float]]:
    number_of = {lot.name: j for j, lot in data.lots.items()}
    counts, sizes = dict.fromkeys(data.lots, 0), {}
    for name, _, size in sublots_in_order(data.instance, solution):
        if size:
            j = number_of[name]
            counts[j] += 1
            sizes[j, counts[j]] = size
    sublots = [(j, t) for j, s in sizes for t in range(s, (data.last[j] if s == counts[j] else s) + 1)]
    order: list[Piece] = list(sublots) if data.instance.intermingling else [(j,) for j, s in sublots if s == 1]
    chosen = [model.y[one + other] for one, other in combinations(order, 2) if one[0] != other[0]]
    chosen += [model.w[j, s] for j, s in sizes if (j, s) in model.w]
    if data.has_neighbours:
        chosen += [model.first[order[0][0]], *(model.x[one + other] for one, other in pairwise(order))]
    counted = [(model.u[j, s], float(size)) for (j, s), size in sizes.items() if j in data.counted]
    return [*((variable, 1) for variable in chosen), *counted]
