"""The encoding is an order of operations, in which the k-th appearance of a sublot stands for step k of its route.

The step goes to the first sublot of that lot that has not had it yet, so that every order keeps the sublots in line.
Where sublots may overtake, each takes its own steps. An option for each operation may follow the order; without those,
an operation goes where it ends first. A user's sizes may be any floats, so the searches' whole ticks do not serve.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Floats, Ints, as_ints, inline, kernel
from lotbench.exact import Exact
from lotbench.features import ANY_SETUP, ANY_SIZES, COMPLETION_OBJECTIVES, ROUTE_OPTIONS, handles
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.checker import chosen_options, timetable
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import written_sizes
from lotbench.shops.evaluators.base import Evaluator, scale_of, scaled, scaled_weights
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.streaming import size_scale, sizes_by_lot
from lotbench.shops.evaluators.trials import Trial
from lotbench.shops.objective_kernels import cost_with, larger, no_cost

NO_CHANGEOVERS = -1
JUST_LATER = 1 + 2**-50  # the checker reads a machine's order, and so its setups, from starts that differ


class Tables(NamedTuple):
    """Sublots, steps and options are numbered through all lots, and operations sublot by sublot."""

    lots: Ints  # [sublot]
    first_operations: Ints  # [sublot], and then the number of operations
    equal_sizes: Floats  # [sublot]
    first_steps: Ints  # [sublot]: that of its lot
    first_sublots: Ints  # [lot], and then the number of sublots
    releases: Floats  # [lot]
    dues: Floats  # [lot]: what the objective takes off its end
    weights: Floats  # [lot]
    first_options: Ints  # [step], and then the number of options
    machines: Ints  # [option]
    times: Floats  # [option]
    setups: Floats  # [option]
    sublot_setups: Floats  # [option]
    changeovers_at: Ints  # [machine]: where its matrix begins
    changeovers: Floats
    has_choice: bool
    has_setups: bool
    attached: bool
    keeps_order: bool
    is_sum: bool
    size_scale: float
    cost_scale: float


class Room(NamedTuple):
    """An evaluation works in these arrays, which begin as zeros. `solution` reads the first two."""

    starts: Floats  # [operation]
    choices: Floats  # [operation]: among its step's options; empty if no step has a choice
    sublot_free: Floats
    step_free: Floats
    machine_free: Floats
    appearances: Ints  # [sublot]
    taken: Ints  # [step]: by how many sublots
    last_steps: Ints  # [machine]: counted from 1, as the next
    last_lots: Ints  # [machine]


_shop_at = unpacker(Tables)


@inline
def _room(shop: Tables, ints: Ints, floats: Floats) -> Room:
    operations, sublots = shop.first_operations[-1], len(shop.lots)
    by_machine, machines = sublots + len(shop.first_options) - 1, len(shop.changeovers_at)
    free = floats[(1 + shop.has_choice) * operations :]
    return Room(
        starts=floats,
        choices=floats[operations:],
        sublot_free=free,
        step_free=free[sublots:],
        machine_free=free[by_machine:],
        appearances=ints,
        taken=ints[sublots:],
        last_steps=ints[by_machine:],
        last_lots=ints[by_machine + machines :],
    )


@inline
def _start(shop: Tables, room: Room, lot: int, step: int, option: int, arrival: float) -> float:
    """Return the start of an operation that goes last on that option's machine."""
    if not shop.times[uint(option)]:
        return larger(arrival, room.step_free[uint(step)]) if shop.keeps_order else arrival
    machine = uint(shop.machines[uint(option)])
    if not shop.has_setups:
        return larger(room.machine_free[machine], arrival)
    setup = shop.sublot_setups[uint(option)]
    if room.last_steps[machine] != step + 1:
        setup += shop.setups[uint(option)]
        if shop.changeovers_at[machine] != NO_CHANGEOVERS:
            previous = room.last_lots[machine] - 1 if room.last_lots[machine] else lot
            setup += shop.changeovers[uint(shop.changeovers_at[machine] + previous * len(shop.dues) + lot)]
    return larger(room.machine_free[machine] + setup, arrival + setup * shop.attached)


@inline
def _first_to_end(shop: Tables, room: Room, lot: int, step: int, size: float, arrival: float) -> int:
    """Return the first of the options on which the operation ends earliest."""
    best, earliest = shop.first_options[uint(step)], math.inf
    for option in range(best, shop.first_options[uint(step + 1)]):
        end = _start(shop, room, lot, step, option, arrival) + size * shop.times[uint(option)]
        best, earliest = option if end < earliest else best, min(end, earliest)
    return int(best)


@inline
def _cost(shop: Tables, sublot_ends: Floats) -> float:
    """An empty sublot ends at its lot's release, so that it decides nothing."""
    cost = no_cost(shop.is_sum)
    for lot in range(len(shop.dues)):
        end = 0.0
        for sublot in range(shop.first_sublots[lot], shop.first_sublots[lot + 1]):
            end = larger(end, sublot_ends[uint(sublot)])
        cost = cost_with(cost, end - shop.dues[lot], shop.weights[lot], shop.is_sum)
    return cost / shop.cost_scale


@kernel
def _objective(address: int, trial: Trial) -> float:
    """Time the semi-active schedule, in O(operations), or with all their options if the choices are left out."""
    shop = _shop_at(address)
    room, operations = _room(shop, trial.ints, trial.floats), shop.first_operations[-1]
    choices = trial.encoding[operations:]
    sizes, scale = (trial.sizes, shop.size_scale) if len(trial.sizes) else (shop.equal_sizes, 1.0)
    for sublot in range(len(shop.lots)):
        room.sublot_free[sublot] = shop.releases[uint(shop.lots[sublot])]
    for named in trial.encoding[:operations]:
        lot, rank = shop.lots[uint(named)], room.appearances[uint(named)]
        step, sublot = shop.first_steps[uint(named)] + rank, named
        room.appearances[uint(named)] = rank + 1
        if shop.keeps_order:
            sublot = shop.first_sublots[uint(lot)] + room.taken[uint(step)]
            room.taken[uint(step)] += 1
        if not sizes[uint(sublot)]:
            continue
        size, arrival = sizes[uint(sublot)] * scale, room.sublot_free[uint(sublot)]
        operation, option = uint(shop.first_operations[uint(sublot)] + rank), step
        if shop.has_choice:
            option = first = shop.first_options[uint(step)]
            if len(choices):
                option += choices[operation]
            elif shop.first_options[uint(step + 1)] > first + 1:
                option = _first_to_end(shop, room, lot, step, size, arrival)
            room.choices[operation] = option - first
        end = start = _start(shop, room, lot, step, option, arrival)
        if shop.times[uint(option)]:
            machine, end = uint(shop.machines[uint(option)]), start + size * shop.times[uint(option)]
            room.machine_free[machine] = end
            if shop.has_setups:
                room.machine_free[machine] = larger(end, start * JUST_LATER)
                room.last_steps[machine], room.last_lots[machine] = step + 1, lot + 1
        room.starts[operation] = start
        room.sublot_free[uint(sublot)] = room.step_free[uint(step)] = end
    return _cost(shop, room.sublot_free)


class JobShopEvaluator(Evaluator):
    SCOPE = handles(COMPLETION_OBJECTIVES, ANY_SIZES | ROUTE_OPTIONS)

    def __init__(self, instance: JobShop) -> None:
        super().__init__(instance)
        lots, options, routes = instance.lots, instance.options(), instance.routes()
        sublots, steps = as_ints([lot.sublots for lot in lots]), as_ints([len(route) for route in routes])
        machine_of = {name: index for index, name in enumerate(instance.machines())}
        matrices = instance.changeovers or {}
        per_time = scale_of(instance.fixed_times() | {option.time for option in options})
        per_size, (weights, per_weight) = size_scale(instance, lots), scaled_weights(instance.minimises(), lots)
        self._scale = scale = per_time * per_size
        changeovers_at = np.full(len(machine_of), NO_CHANGEOVERS)
        changeovers_at[[machine_of[name] for name in matrices]] = np.arange(len(matrices)) * len(lots) ** 2
        shop = Tables(
            lots=as_ints(range(len(lots))).repeat(sublots),
            first_operations=as_ints([0, *steps.repeat(sublots)]).cumsum(),
            equal_sizes=_equal_sizes(instance, per_size),
            first_steps=(steps.cumsum() - steps).repeat(sublots),
            first_sublots=as_ints([0, *sublots]).cumsum(),
            releases=scaled((lot.release for lot in lots), scale),
            dues=scaled(instance.due_dates(), scale),
            weights=weights,
            first_options=as_ints([0, *(len(step) for route in routes for step in route)]).cumsum(),
            machines=as_ints([machine_of[option.machine] for option in options]),
            times=scaled((option.time for option in options), per_time),
            setups=scaled((option.setup for option in options), scale),
            sublot_setups=scaled((option.sublot_setup for option in options), scale),
            changeovers_at=as_ints(changeovers_at),
            changeovers=scaled((time for rows in matrices.values() for row in rows for time in row), scale),
            has_choice=instance.has_choice(),
            has_setups=bool(instance.features() & ANY_SETUP),
            attached=instance.attached,
            keeps_order=instance.keeps_sublot_order(),
            is_sum=instance.minimises().is_sum,
            size_scale=per_size,
            cost_scale=float(scale * per_weight),
        )
        counters = int(sublots.sum() + steps.sum()) + len(machine_of)
        most = [np.tile([len(step) - 1 for step in route], count) for route, count in zip(routes, sublots, strict=True)]
        self._link(
            _objective,
            shop,
            quotas=steps.repeat(sublots),
            most=np.concatenate(most),
            free_lots=lots if instance.has_free_sizes() else (),
            int_room=counters + len(machine_of),
            float_room=(1 + shop.has_choice) * int(steps @ sublots) + counters,
        )

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        instance, operations = self.instance, self._form.least_length
        times = iter((floats[:operations] / float(self._scale)).tolist())
        starts = {lot.name: [[next(times) for _ in lot.route] for _ in range(lot.sublots)] for lot in instance.lots}
        solution = {"sizes": sizes_by_lot(instance, instance.lots, sizes), "starts": starts}
        if instance.has_choice():
            choices = iter(floats[operations:].tolist())
            solution["machines"] = {
                lot.name: [[step[int(next(choices))].machine for step in route] for _ in range(lot.sublots)]
                for lot, route in zip(instance.lots, instance.routes(), strict=True)
            }
        return solution

    def _encoding(self, solution: Solution) -> list[int]:
        """An empty sublot gets the first options."""
        instance, encoding = self.instance, _order_by_start(self.instance, solution)
        if instance.has_choice():
            chosen = chosen_options(instance, solution)
            for lot, route in zip(instance.lots, instance.routes(), strict=True):
                for sublot, (step, options) in product(range(lot.sublots), enumerate(route)):
                    encoding.append(options.index(chosen.get((lot.name, sublot, step), options[0])))
        return encoding


def _order_by_start(instance: JobShop, solution: Solution) -> list[int]:
    """Return the operations in the order of their starts. An empty sublot goes with the one before it, or first."""
    lots, schedule = instance.lots, timetable(instance, solution)
    written, first = written_sizes(instance, lots, solution), 0
    keys: list[tuple[Exact, int]] = []
    for lot in lots:
        starts: list[Exact] = [0] * len(lot.route)
        for sublot in range(lot.sublots):
            if sublot < len(written[lot.name]) and written[lot.name][sublot]:
                starts = [schedule.start((lot.name, sublot, step)) for step in range(len(lot.route))]
            keys += [(start, first + sublot) for start in starts]
        first += lot.sublots
    return [sublot for _, sublot in sorted(keys)]


def _equal_sizes(instance: JobShop, scale: int) -> Floats:
    """Return the sizes of all sublots, the empty ones too."""
    sizes: list[Exact] = []
    for lot in instance.lots:
        own = [size for count, size in instance.equal_blocks(lot) for _ in range(count)]
        sizes += own + [0] * (lot.sublots - len(own))
    return scaled(sizes, scale)
