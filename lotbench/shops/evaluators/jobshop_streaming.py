"""An order of operations, each named by its sublot: the k-th appearance of a sublot stands for step k of its route.

The step goes to the first sublot of that lot that has not had it yet. So every order keeps the sublots in line.
Choices of machines may follow, all 0, so that a search for flexible shops runs on these too.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, as_ints, kernel
from lotbench.exact import Exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.checker import timetable
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import written_sizes
from lotbench.shops.evaluators.base import Evaluator, scale_of, scaled
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.streaming import size_scale, sizes_by_lot
from lotbench.shops.evaluators.trials import Trial


class Tables(NamedTuple):
    """Steps and sublots are numbered through all lots."""

    first_steps: Ints  # [sublot]: that of its lot
    equal_sizes: Floats  # [sublot]
    first_sublots: Ints  # [step]: that of its lot
    first_operations: Ints  # [step]: operations are numbered step by step
    machines: Ints  # [step]
    times: Floats  # [step]
    time_scale: float
    size_scale: float  # of the equal sizes
    operations: int


_shop_at = unpacker(Tables)


@kernel
def _makespan(address: int, trial: Trial) -> float:
    """Of the semi-active schedule. It leaves the operations' scaled starts first in the floats. O(operations)."""
    shop = _shop_at(address)
    sublots, steps, operations = len(shop.first_steps), len(shop.times), shop.operations
    sizes = trial.sizes if len(trial.sizes) else shop.equal_sizes
    appearances, taken, starts = trial.ints, trial.ints[sublots:], trial.floats
    sublot_free, step_free = starts[operations:], starts[operations + sublots :]
    machine_free, makespan = step_free[steps:], 0.0
    for named in trial.encoding[:operations]:
        step = shop.first_steps[named] + appearances[named]
        sublot, operation = shop.first_sublots[step] + taken[step], shop.first_operations[step] + taken[step]
        appearances[named] += 1
        taken[step] += 1
        if sizes[sublot]:
            end = start = max(sublot_free[sublot], step_free[step])
            if shop.times[step]:
                start = max(start, machine_free[shop.machines[step]])
                end = machine_free[shop.machines[step]] = start + sizes[sublot] * shop.times[step]
            starts[operation], sublot_free[sublot], step_free[step] = start, end, end
            makespan = max(makespan, end)
    return makespan / (shop.time_scale * (1.0 if len(trial.sizes) else shop.size_scale))


class JobShopEvaluator(Evaluator):
    SCOPE = handles(Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS)

    def __init__(self, instance: JobShop) -> None:
        super().__init__(instance)
        self._link_kernel(instance)

    def _link_kernel(self, instance: JobShop) -> None:
        lots, machine_of = instance.lots, {name: index for index, name in enumerate(instance.machines())}
        sublots, steps = counts_of(instance)
        times = [time for lot in lots for _, time in lot.plain_route()]
        per_time, per_size = scale_of(times), size_scale(instance, lots)
        self._shop = Tables(
            first_steps=(steps.cumsum() - steps).repeat(sublots),
            equal_sizes=equal_sizes(instance, per_size),
            first_sublots=(sublots.cumsum() - sublots).repeat(steps),
            first_operations=sublots.repeat(steps).cumsum() - sublots.repeat(steps),
            machines=as_ints([machine_of[machine] for lot in lots for machine, _ in lot.plain_route()]),
            times=scaled(times, per_time),
            time_scale=per_time,
            size_scale=per_size,
            operations=int(steps @ sublots),
        )
        counters = int(sublots.sum()) + len(times)
        self._link_orders(_makespan, self._shop, counters, self._shop.operations + counters + len(machine_of))

    def _link_orders(self, objective: Any, tables: Sequence[Any], int_room: int, float_room: int) -> None:
        instance, (sublots, steps) = self.instance, counts_of(self.instance)
        routes = zip(instance.lots, instance.routes(), strict=True)
        self._link(
            objective,
            tables,
            quotas=steps.repeat(sublots),
            most=np.concatenate([np.tile([len(step) - 1 for step in route], lot.sublots) for lot, route in routes]),
            free_lots=instance.lots if instance.has_free_sizes() else (),
            int_room=int_room,
            float_room=float_room,
        )

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        lots, starts = self.instance.lots, {}
        left = floats / float(self._shop.time_scale * (1 if sizes else self._shop.size_scale))
        for lot in lots:
            own, left = np.split(left, [lot.sublots * len(lot.route)])
            starts[lot.name] = own.reshape(-1, lot.sublots).T.tolist()
        return {"sizes": sizes_by_lot(self.instance, lots, sizes), "starts": starts}

    def _encoding(self, solution: Solution) -> list[int]:
        """By start. An empty sublot goes with the one before it, or first."""
        lots, schedule = self.instance.lots, timetable(self.instance, solution)
        written, first = written_sizes(self.instance, lots, solution), 0
        keys: list[tuple[Exact, int]] = []
        for lot in lots:
            starts: list[Exact] = [0] * len(lot.route)
            for sublot in range(lot.sublots):
                if sublot < len(written[lot.name]) and written[lot.name][sublot]:
                    starts = [schedule.start((lot.name, sublot, step)) for step in range(len(lot.route))]
                keys += [(start, first + sublot) for start in starts]
            first += lot.sublots
        return [sublot for _, sublot in sorted(keys)]


def counts_of(instance: JobShop) -> tuple[Ints, Ints]:
    """Of each lot's sublots, and of its steps."""
    return as_ints([lot.sublots for lot in instance.lots]), as_ints([len(lot.route) for lot in instance.lots])


def equal_sizes(instance: JobShop, scale: int) -> Floats:
    """Of all sublots, the empty ones too."""
    sizes: list[Exact] = []
    for lot in instance.lots:
        own = [size for count, size in instance.equal_blocks(lot) for _ in range(count)]
        sizes += own + [0] * (lot.sublots - len(own))
    return scaled(sizes, scale)
