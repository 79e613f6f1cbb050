"""Times single sublots of any sizes, in any order, under every option.

A list of sublots has a row for each, and none is empty. It is timed in steps: one sublot, or without idling one lot.
As in `line_evaluator`, `advance` moves the machines' free times on, and `retreat` is that map seen from its end.
Times are floats. On a lossless grid they are whole ticks, and so exact.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Annotated, Any, NamedTuple

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lotbench.compiling.kernel import (
    Floats,
    Floats2,
    Ints,
    Ints2,
    as_ints,
    inline,
    inline_kernel,
    ints,
    kernel,
    subroutine,
)
from lotbench.exact import Exact, Grid, common_unit, exact, plain
from lotbench.features import COMPLETION_OBJECTIVES, FIXED_SIZES, LINE_OPTIONS, SUBLOT_CHOICES, Feature, handles
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.flowshop_streaming.rules import sublots_in_order
from lotbench.problems.objectives import weights_that_count
from lotbench.shops.flowshop_streaming.horizon import horizon
from lotbench.shops.flowshop_streaming.line_arrays import BLOCKING, NO_WAIT
from lotbench.shops.flowshop_streaming.sublots import require_few_operations
from lotbench.shops.objective_kernels import cost_with
from lotbench.shops.objectives import whole_weights
from lotbench.shops.parts import parts_of
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

Floats3 = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]

COLUMNS = LOT, PARTS, IS_LAST = range(3)  # the last sublot of a lot decides its end
NO_LOT = -1  # comes before the first
NEVER = -1e200  # the length of a path that does not exist
MOST_TICKS = 2**50  # sums of a few of them are exact in a float


class SublotLine(NamedTuple):
    """A shop's data for timing single sublots in a kernel.

    The objective is made of each lot's end less its `due`: the largest, or the weighted sum of those above 0.
    """

    buffers: int
    idling: bool
    attached: float  # 1 or 0: the share of a setup that waits for its sublot
    is_sum: bool
    rates: Floats2  # [lot, machine]: the processing time of one part
    setups: Floats3  # [0, lot, machine] after a sublot of its own; then after each lot, or once for all, with all parts
    transfers: Floats  # the transfer time to each machine
    releases: Floats
    dues: Floats
    weights: Floats


class SublotPlan(NamedTuple):
    sublots: Ints2  # [place, column]
    cost: float

    def lots(self) -> list[int]:
        """The lots in the order of their first sublots."""
        return list(dict.fromkeys(self.sublots[:, LOT].tolist()))

    @property
    def ticks(self) -> Exact:
        return Fraction(self.cost)


class SublotLineShop:
    """An evaluator of plans. The searches must keep fixed sizes as they are, and lots whole where they must be."""

    SCOPE = handles(COMPLETION_OBJECTIVES, FIXED_SIZES | SUBLOT_CHOICES | LINE_OPTIONS)

    def __init__(self, instance: FlowShop) -> None:
        self.SCOPE.require(instance, "SublotLineShop")
        self.instance, self.lot_count, self.machine_count = instance, len(instance.lots), instance.machine_count
        require_few_operations(instance)
        parts = parts_of(instance, instance.lots)
        self.part_sizes, self.lot_parts = parts.part_sizes, parts.lot_parts()
        self.most_sublots = np.minimum(parts.sublot_counts, self.lot_parts)
        self.grid, self.line = _line(instance, self.part_sizes)

    def plan(self, lots: Sequence[int] | Ints, parts: Sequence[int] | Ints) -> SublotPlan:
        """Build and evaluate a plan from each sublot's lot and size."""
        sublots = ints(len(lots), len(COLUMNS))
        sublots[:, LOT], sublots[:, PARTS] = lots, parts
        sublots[len(lots) - 1 - np.unique(sublots[::-1, LOT], return_index=True)[1], IS_LAST] = 1
        return self.evaluate(sublots)

    def even_plan(self, order: Sequence[int] | Ints, counts: Ints) -> SublotPlan:
        """The plan with whole lots in this order, each in so many equal sublots."""
        in_order = counts[as_ints(order)]
        lots = np.repeat(order, in_order)
        numbers = np.arange(len(lots)) - np.repeat(in_order.cumsum() - in_order, in_order)
        small, larger = np.divmod(self.lot_parts, counts)
        return self.plan(lots, small[lots] + (numbers < larger[lots]))

    def evaluate(self, sublots: Ints2) -> SublotPlan:
        """Evaluate a copy of the sublots, so that a search may go on changing its own."""
        return SublotPlan(sublots.copy(), cost_of(self.line, sublots, np.zeros(self.machine_count)))

    def known_or_listed(self, known: Solution | None) -> SublotPlan:
        """A plan to start from: a known solution, or else the lots as listed, in equal sizes."""
        return self.even_plan(range(self.lot_count), self.most_sublots) if known is None else self.encode(known)

    def incumbent(self, run: Run) -> Incumbent[SublotPlan]:
        """An incumbent that starts from the run's best solution, if there is one."""
        incumbent = Incumbent(self, run)
        incumbent.offer(self.known_or_listed(run.solution()))
        return incumbent

    def encode(self, solution: Solution) -> SublotPlan:
        position = {lot.name: index for index, lot in enumerate(self.instance.lots)}
        listed = [(position[name], size) for name, _, size in sublots_in_order(self.instance, solution) if size]
        shares = np.array([float(size / self.part_sizes[lot]) for lot, size in listed])
        return self.rounded_plan(as_ints([lot for lot, _ in listed]), shares)

    def rounded_plan(self, lots: Ints, shares: Floats) -> SublotPlan:
        """The plan with about so many parts in each sublot, but at least one, since a tiny sublot is not empty."""
        parts, by_lot = ints(len(lots)), np.argsort(lots, kind="stable")
        for total, own in zip(self.lot_parts, np.split(by_lot, np.bincount(lots).cumsum()[:-1]), strict=True):
            running = np.maximum(shares[own] - 1, 0).cumsum()
            if running[-1] == 0:
                running += 1
            parts[own] = 1 + np.diff((running / running[-1] * (total - len(own))).round(), prepend=0)
        return self.plan(lots, parts)

    def solution(self, encoded: SublotPlan) -> Solution:
        instance, names = self.instance, [lot.name for lot in self.instance.lots]
        sizes: dict[str, list[float]] = {name: [] for name in names}
        for lot, parts, _ in encoded.sublots.tolist():
            sizes[names[lot]].append(plain(parts * self.part_sizes[lot]))
        sequence = [names[lot] for lot, _, is_last in encoded.sublots.tolist() if is_last or instance.intermingling]
        return {"sequence": sequence, "sizes": sizes}

    def objective(self, encoded: SublotPlan) -> Exact | None:
        return self.grid.objective(int(encoded.cost))


def _line(instance: FlowShop, part_sizes: list[Exact]) -> tuple[Grid, SublotLine]:
    """The grid and the kernel data of an instance.

    Where whole ticks would not be exact, the times stay in the instance's units, and the checker gives the objective.

    The checker also gives it for free divisible sizes, which are rounded when they are written.
    """
    lots = instance.lots
    fixed_times, times = instance.fixed_times() | {0}, {time for lot in lots for time in lot.times}
    size_unit, time_unit = common_unit(part_sizes), common_unit(map(exact, times))
    unit = common_unit([size_unit * time_unit, *map(exact, fixed_times)])
    weights = whole_weights(lots, instance.minimises(), MOST_TICKS)
    most = (horizon(instance) + exact(max(map(abs, instance.due_dates())))) / unit * weights.total
    is_lossless = most <= MOST_TICKS and weights.is_exact and not instance.has_continuous_sizes()
    weight_unit = weights.unit
    if not is_lossless:
        unit = weight_unit = size_unit = Fraction(1)
    fixed = {time: float(exact(time) / unit) for time in fixed_times}
    per_size = {time: float(exact(time) * size_unit / unit) for time in times}

    def ticks(rows: Any) -> NDArray[np.float64]:
        return np.array([[fixed[time] for time in row or [0] * instance.machine_count] for row in rows])

    sizes = np.array([float(size / size_unit) for size in part_sizes])
    own_setups = ticks(lot.sublot_setups for lot in lots)
    setups = (own_setups + ticks(lot.setups for lot in lots))[None]
    if Feature.CHANGEOVERS in instance.features():
        setups = setups + np.stack([ticks(matrix) for matrix in instance.changeovers or ()], axis=-1)
    return Grid(unit * weight_unit, is_lossless), SublotLine(
        buffers=("unlimited", "blocking", "no-wait").index(instance.buffers),
        idling=instance.idling,
        attached=float(instance.attached),
        is_sum=instance.minimises().is_sum,
        rates=sizes[:, None] * np.array([[per_size[time] for time in lot.times] for lot in lots]),
        setups=np.concatenate([own_setups[None], setups]),
        transfers=ticks([[0, *instance.transfers] if instance.transfers else None])[0],
        releases=ticks([[lot.release for lot in lots]])[0],
        dues=ticks([instance.due_dates()])[0],
        weights=np.array([float(weight / weight_unit) for weight in weights_that_count(instance.minimises(), lots)]),
    )


@inline_kernel
def empty_cost(line: SublotLine) -> float:
    return 0.0 if line.is_sum else NEVER


@inline_kernel
def setup_case(line: SublotLine, previous: int, lot: int) -> int:
    """The first index of the setups before a sublot."""
    if previous == lot:
        return 0
    return 1 if len(line.setups) == 2 else 1 + (lot if previous == NO_LOT else previous)


@inline
def run_begin(sublots: Ints2, place: int) -> int:
    """Where the run of one lot's sublots around this place begins."""
    while place > 0 and sublots[place - 1, LOT] == sublots[place, LOT]:
        place -= 1
    return place


@inline
def run_end(sublots: Ints2, place: int) -> int:
    while place + 1 < len(sublots) and sublots[place + 1, LOT] == sublots[place, LOT]:
        place += 1
    return place + 1


@inline
def step_end(line: SublotLine, sublots: Ints2, place: int) -> int:
    return place + 1 if line.idling else run_end(sublots, place)


@inline
def _lag_and_load(line: SublotLine, run: Ints2, setups: Floats, j: int) -> tuple[float, float]:
    """A lot's lag and load on machine j, without idling.

    The lag is the least time from its release, or its first setup on the machine before, to that on machine j. The load
    is how long it then holds the machine.
    """
    lot, lag, arrival, load = run[0, LOT], NEVER, 0.0, 0.0
    for at in range(len(run)):
        own = setups if at == 0 else line.setups[0, lot]
        if j > 0:
            arrival += own[j - 1] + run[at, PARTS] * line.rates[lot, j - 1]
        lag = max(lag, arrival - load - own[j] * (1 - line.attached))
        load += own[j] + run[at, PARTS] * line.rates[lot, j]
    return lag + line.transfers[j], load


@inline
def _advance_sublot(line: SublotLine, setups: Floats, lot: int, parts: float, free: Floats) -> None:
    rates, transfers, end = line.rates[lot], line.transfers, line.releases[lot]
    early, late = 1 - line.attached, line.attached
    if line.buffers == NO_WAIT:
        offset = 0.0
        for j in range(len(free)):
            end = max(end, free[j] + setups[j] * early - transfers[j] - offset)
            offset += transfers[j] + setups[j] * late + parts * rates[j]
        for j in range(len(free)):
            free[j] = end = end + (transfers[j] + setups[j] * late + parts * rates[j])
        return
    for j in range(len(free)):
        left = max(end, free[j] + setups[j] * early - transfers[j])
        if line.buffers == BLOCKING and j > 0:
            free[j - 1] = left
        free[j] = end = left + (transfers[j] + setups[j] * late + parts * rates[j])


@inline
def advance(line: SublotLine, previous: int, sublots: Ints2, free: Floats, cost: float) -> float:
    """Move the free times on by whole steps that follow the previous lot. Returns the objective so far."""
    place = 0
    while place < len(sublots):
        lot, end = sublots[place, LOT], step_end(line, sublots, place)
        setups = line.setups[setup_case(line, previous, lot), lot]
        if line.idling:
            _advance_sublot(line, setups, lot, float(sublots[place, PARTS]), free)
        else:
            begin = line.releases[lot]
            for j in range(len(free)):
                lag, load = _lag_and_load(line, sublots[place:end], setups, j)
                begin = max(free[j], begin + lag)
                free[j] = begin + load
        if sublots[end - 1, IS_LAST]:
            lateness = free[len(free) - 1] - line.dues[lot]
            cost = cost_with(cost, lateness, line.weights[lot], line.is_sum)
        place, previous = end, lot
    return cost


@subroutine
def retreat(line: SublotLine, previous: int, step: Ints2, tails: Floats) -> float:
    """Move the tails back over one step, whose own lateness counts too. Not for sums.

    Returns the longest path from its release date.
    """
    lot, parts, last, path = step[0, LOT], step[0, PARTS], len(tails) - 1, NEVER
    setups, rates, transfers = line.setups[setup_case(line, previous, lot), lot], line.rates[lot], line.transfers
    early, late = 1 - line.attached, line.attached
    if step[len(step) - 1, IS_LAST]:
        tails[last] = max(tails[last], -line.dues[lot])
    if not line.idling:
        for j in range(last, -1, -1):
            lag, load = _lag_and_load(line, step, setups, j)
            tails[j] = max(path, load + tails[j])
            path = tails[j] + lag
    elif line.buffers == NO_WAIT:
        offset = 0.0
        for j in range(last + 1):
            offset += transfers[j] + setups[j] * late + parts * rates[j]
            path = max(path, offset + tails[j])
        offset = 0.0
        for j in range(last + 1):
            tails[j] = path - offset - transfers[j] + setups[j] * early
            offset += transfers[j] + setups[j] * late + parts * rates[j]
    else:
        for j in range(last, -1, -1):
            if line.buffers != BLOCKING or j == last:
                path = max(path, tails[j])
            path += transfers[j] + setups[j] * late + parts * rates[j]
            if line.buffers == BLOCKING and j > 0:
                path = max(path, tails[j - 1])
            tails[j] = path - transfers[j] + setups[j] * early
    return float(line.releases[lot]) + path


@kernel
def cost_of(line: SublotLine, sublots: Ints2, free: Floats) -> float:
    """The objective of sublots that begin the schedule. It moves the free times on by them."""
    return advance(line, NO_LOT, sublots, free, empty_cost(line))


@kernel
def fill_tails(line: SublotLine, previous: int, sublots: Ints2, tails: Floats) -> None:
    """Move the tails back over sublots that follow the previous lot and end the schedule. Not for sums."""
    end = len(sublots)
    while end > 0:
        begin = end - 1 if line.idling else run_begin(sublots, end - 1)
        retreat(line, sublots[begin - 1, LOT] if begin else previous, sublots[begin:end], tails)
        end = begin
