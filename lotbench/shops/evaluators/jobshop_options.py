"""The job shop's order of operations, with a choice of machines, setups, release dates or another objective.

Where sublots may overtake, each takes its own steps. An option for each operation may follow the order; without those,
an operation goes where it ends first. A user's sizes may be any floats, so the searches' whole ticks do not serve.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Floats, Ints, as_ints, inline, kernel
from lotbench.features import ANY_SETUP, ANY_SIZES, COMPLETION_OBJECTIVES, ROUTE_OPTIONS, handles
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.checker import chosen_options
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.shops.evaluators.base import scale_of, scaled
from lotbench.shops.evaluators.jobshop_streaming import JobShopEvaluator, counts_of, equal_sizes
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.streaming import size_scale, sizes_by_lot
from lotbench.shops.evaluators.trials import Trial

NO_CHANGEOVERS = -1
JUST_LATER = 1 + 2**-50  # the checker reads a machine's order, and so its setups, from starts that differ


class Tables(NamedTuple):
    """Sublots, steps and options are numbered through all lots, and operations sublot by sublot."""

    lots: Ints  # [sublot]
    first_operations: Ints  # [sublot], and then the number of operations
    equal_sizes: Floats  # [sublot]
    first_sublots: Ints  # [lot]
    first_steps: Ints  # [lot]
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
    has_setups: bool
    attached: bool
    keeps_order: bool
    is_sum: bool
    size_scale: float
    cost_scale: float


class Room(NamedTuple):
    """All zeros at first. `starts` and `choices` lie first in the floats, where `solution` finds them."""

    starts: Floats  # [operation]
    choices: Floats  # [operation]: among its step's options
    sublot_free: Floats
    step_free: Floats
    machine_free: Floats
    ends: Floats  # [lot]
    appearances: Ints  # [sublot]
    taken: Ints  # [step]: by how many sublots
    last_steps: Ints  # [machine]: counted from 1, as the next
    last_lots: Ints  # [machine]


_shop_at = unpacker(Tables)


@inline
def _room(shop: Tables, ints: Ints, floats: Floats) -> Room:
    operations, sublots = shop.first_operations[-1], len(shop.lots)
    by_machine, machines = sublots + len(shop.first_options) - 1, len(shop.changeovers_at)
    free = floats[2 * operations :]
    return Room(
        starts=floats,
        choices=floats[operations:],
        sublot_free=free,
        step_free=free[sublots:],
        machine_free=free[by_machine:],
        ends=free[by_machine + machines :],
        appearances=ints,
        taken=ints[sublots:],
        last_steps=ints[by_machine:],
        last_lots=ints[by_machine + machines :],
    )


@inline
def _start(shop: Tables, room: Room, lot: int, step: int, option: int, arrival: float) -> float:
    """If it goes last on that option's machine."""
    if not shop.times[uint(option)]:
        return max(arrival, room.step_free[uint(step)]) if shop.keeps_order else arrival
    machine, setup = uint(shop.machines[uint(option)]), 0.0
    if shop.has_setups:
        setup = shop.sublot_setups[uint(option)]
        if room.last_steps[machine] != step + 1:
            setup += shop.setups[uint(option)]
            if shop.changeovers_at[machine] != NO_CHANGEOVERS:
                previous = room.last_lots[machine] - 1 if room.last_lots[machine] else lot
                setup += shop.changeovers[uint(shop.changeovers_at[machine] + previous * len(shop.dues) + lot)]
    start: float = max(room.machine_free[machine] + setup, arrival + setup * shop.attached)
    return start


@inline
def _first_to_end(shop: Tables, room: Room, lot: int, step: int, size: float, arrival: float) -> int:
    """The first such option."""
    best, earliest = shop.first_options[uint(step)], math.inf
    for option in range(best, shop.first_options[uint(step + 1)]):
        end = _start(shop, room, lot, step, option, arrival) + size * shop.times[uint(option)]
        best, earliest = option if end < earliest else best, min(end, earliest)
    return int(best)


@inline
def _cost(shop: Tables, ends: Floats) -> float:
    cost = 0.0 if shop.is_sum else -math.inf
    for lot in range(len(shop.dues)):
        lateness = ends[lot] - shop.dues[lot]
        cost = cost + shop.weights[lot] * max(lateness, 0.0) if shop.is_sum else max(cost, lateness)
    return cost / shop.cost_scale


@kernel
def _objective(address: int, trial: Trial) -> float:
    """Of the semi-active schedule. O(operations), or with all their options if the choices are left out."""
    shop = _shop_at(address)
    room, operations = _room(shop, trial.ints, trial.floats), shop.first_operations[-1]
    choices = trial.encoding[operations:]
    sizes, scale = (trial.sizes, shop.size_scale) if len(trial.sizes) else (shop.equal_sizes, 1.0)
    for sublot in range(len(shop.lots)):
        room.sublot_free[sublot] = shop.releases[uint(shop.lots[sublot])]
    for named in trial.encoding[:operations]:
        lot, rank = shop.lots[uint(named)], room.appearances[uint(named)]
        step, sublot = shop.first_steps[uint(lot)] + rank, named
        room.appearances[uint(named)] = rank + 1
        if shop.keeps_order:
            sublot = shop.first_sublots[uint(lot)] + room.taken[uint(step)]
            room.taken[uint(step)] += 1
        if not sizes[uint(sublot)]:
            continue
        size, arrival = sizes[uint(sublot)] * scale, room.sublot_free[uint(sublot)]
        operation, option = uint(shop.first_operations[uint(sublot)] + rank), shop.first_options[uint(step)]
        if len(choices):
            option += choices[operation]
        elif shop.first_options[uint(step + 1)] > option + 1:
            option = _first_to_end(shop, room, lot, step, size, arrival)
        end = start = _start(shop, room, lot, step, option, arrival)
        if shop.times[uint(option)]:
            machine, end = uint(shop.machines[uint(option)]), start + size * shop.times[uint(option)]
            room.machine_free[machine] = max(end, start * JUST_LATER) if shop.has_setups else end
            room.last_steps[machine], room.last_lots[machine] = step + 1, lot + 1
        room.starts[operation], room.choices[operation] = start, option - shop.first_options[uint(step)]
        room.sublot_free[uint(sublot)] = room.step_free[uint(step)] = end
        room.ends[uint(lot)] = max(room.ends[uint(lot)], end)
    return _cost(shop, room.ends)


class OptionEvaluator(JobShopEvaluator):
    SCOPE = handles(COMPLETION_OBJECTIVES, ANY_SIZES | ROUTE_OPTIONS)

    def _link_kernel(self, instance: JobShop) -> None:
        lots, options, (sublots, steps) = instance.lots, instance.options(), counts_of(instance)
        machine_of = {name: index for index, name in enumerate(instance.machines())}
        matrices, is_sum = instance.changeovers or {}, instance.minimises().is_sum
        per_time = scale_of(instance.fixed_times() | {option.time for option in options})
        per_size, per_weight = size_scale(instance, lots), scale_of(lot.weight for lot in lots if is_sum)
        self._scale = scale = per_time * per_size
        changeovers_at = np.full(len(machine_of), NO_CHANGEOVERS)
        changeovers_at[[machine_of[name] for name in matrices]] = np.arange(len(matrices)) * len(lots) ** 2
        shop = Tables(
            lots=as_ints(range(len(lots))).repeat(sublots),
            first_operations=as_ints([0, *steps.repeat(sublots)]).cumsum(),
            equal_sizes=equal_sizes(instance, per_size),
            first_sublots=sublots.cumsum() - sublots,
            first_steps=steps.cumsum() - steps,
            releases=scaled((lot.release for lot in lots), scale),
            dues=scaled(instance.due_dates(), scale),
            weights=scaled((lot.weight for lot in lots), per_weight),
            first_options=as_ints([0, *(len(step) for route in instance.routes() for step in route)]).cumsum(),
            machines=as_ints([machine_of[option.machine] for option in options]),
            times=scaled((option.time for option in options), per_time),
            setups=scaled((option.setup for option in options), scale),
            sublot_setups=scaled((option.sublot_setup for option in options), scale),
            changeovers_at=as_ints(changeovers_at),
            changeovers=scaled((time for rows in matrices.values() for row in rows for time in row), scale),
            has_setups=bool(instance.features() & ANY_SETUP),
            attached=instance.attached,
            keeps_order=instance.keeps_sublot_order(),
            is_sum=is_sum,
            size_scale=per_size,
            cost_scale=float(scale * per_weight),
        )
        counters = int(sublots.sum() + steps.sum()) + len(machine_of)
        self._link_orders(_objective, shop, counters + len(machine_of), 2 * int(steps @ sublots) + counters + len(lots))

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        instance, operations = self.instance, self._form.least_length
        times, choices = iter((floats[:operations] / float(self._scale)).tolist()), iter(floats[operations:].tolist())
        starts, machines = {}, {}
        for lot, route in zip(instance.lots, instance.routes(), strict=True):
            starts[lot.name] = [[next(times) for _ in route] for _ in range(lot.sublots)]
            machines[lot.name] = [[step[int(next(choices))].machine for step in route] for _ in range(lot.sublots)]
        solution = {"sizes": sizes_by_lot(instance, instance.lots, sizes), "starts": starts}
        return solution | ({"machines": machines} if instance.has_choice() else {})

    def _encoding(self, solution: Solution) -> list[int]:
        """An empty sublot gets the first options."""
        instance, encoding = self.instance, super()._encoding(solution)
        if instance.has_choice():
            chosen = chosen_options(instance, solution)
            for lot, route in zip(instance.lots, instance.routes(), strict=True):
                for sublot, (step, options) in product(range(lot.sublots), enumerate(route)):
                    encoding.append(options.index(chosen.get((lot.name, sublot, step), options[0])))
        return encoding
