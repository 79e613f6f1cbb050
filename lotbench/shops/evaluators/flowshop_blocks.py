"""These kernels are the fast path for a flow shop's makespan without setups, transfers, buffer rules or releases.

A lot in equal sizes is one or two blocks of identical sublots, as in `shops.flowshop_streaming.blocks`. Here they
are timed in floats, since that module's grid rounds huge and fine times down. On the rows of
benchmarks/evaluators.py, the general kernels of `flowshop_sublots` take 1.4 to 5.5 times as long.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, as_ints, inline, kernel
from lotbench.features import FIXED_SIZES, SUBLOT_CHOICES, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.evaluators.base import scale_of, scaled
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.streaming import size_scale
from lotbench.shops.evaluators.trials import Trial

SCOPE = handles(Objective.MAKESPAN, FIXED_SIZES | SUBLOT_CHOICES)


class Tables(NamedTuple):
    """Rows go by lot. After them come those of the reversed shop, with machines and blocks in reverse."""

    times: Floats2  # [row, machine]
    counts: Floats2  # [row, block]: its sublots, which may be none
    sizes: Floats2  # [row, block]: the size of each
    firsts: Ints  # [lot]: its first sublot; then the number of sublots
    idling: bool
    mingles: bool
    time_scale: float
    size_scale: float  # of the blocks' sizes


_shop_at = unpacker(Tables)


@inline
def _advance_sublot(size: float, times: Floats, free: Floats) -> None:
    end = 0.0
    for machine in range(len(free)):
        end = free[machine] = (end if end > free[machine] else free[machine]) + size * times[machine]


@inline
def _advance_block(count: float, size: float, times: Floats, free: Floats) -> None:
    """The first sublot decides a block's start on a machine; its end follows from that, or from the last one."""
    first_arrives = end = 0.0
    for machine in range(len(free)):
        time = size * times[machine]
        start = first_arrives if first_arrives > free[machine] else free[machine]
        end = free[machine] = end + time if end + time > start + count * time else start + count * time
        first_arrives = start + time


@inline
def _advance_without_idling(counts: Floats, sizes: Floats, times: Floats, free: Floats) -> None:
    """Without `counts`, each block is one sublot. A block's first or its last sublot decides the lag."""
    start = upstream = 0.0
    for machine in range(len(free)):
        lag, items, time = 0.0, 0.0, times[machine]
        for block in range(len(sizes)):
            size = sizes[block]
            lag = max(lag, (items + size) * upstream - items * time)
            items += size * counts[block] if len(counts) else size
            if len(counts):
                lag = max(lag, items * upstream - (items - size) * time)
        start = max(free[machine], start + lag)
        free[machine], upstream = start + items * time, time


@inline
def _advance_lot(shop: Tables, row: int, free: Floats) -> None:
    """Move the machines' free times on by a lot in equal sizes, in O(m)."""
    if not shop.idling:
        _advance_without_idling(shop.counts[row], shop.sizes[row], shop.times[row], free)
        return
    for block in range(shop.counts.shape[1]):
        if shop.counts[row, block] == 1:
            _advance_sublot(shop.sizes[row, block], shop.times[row], free)
        elif shop.counts[row, block]:
            _advance_block(shop.counts[row, block], shop.sizes[row, block], shop.times[row], free)


@inline
def _equal_size(shop: Tables, lot: int, sublot: int) -> float:
    """This avoids a branch, which would be mispredicted."""
    block = int(sublot >= shop.counts[lot, 0])
    return shop.sizes[lot, block] * (sublot < shop.counts[lot, 0] + shop.counts[lot, 1])


@kernel
def objective(address: int, trial: Trial) -> float:
    shop, sizes, free, taken = _shop_at(address), trial.sizes, trial.floats, trial.ints
    for lot in trial.encoding:
        if shop.mingles:
            size = sizes[shop.firsts[lot] + taken[lot]] if len(sizes) else _equal_size(shop, lot, taken[lot])
            _advance_sublot(size, shop.times[lot], free)
            taken[lot] += 1
        elif not len(sizes):
            _advance_lot(shop, lot, free)
        elif shop.idling:
            for sublot in range(shop.firsts[lot], shop.firsts[lot + 1]):
                _advance_sublot(sizes[sublot], shop.times[lot], free)
        else:
            _advance_without_idling(sizes[:0], sizes[shop.firsts[lot] : shop.firsts[lot + 1]], shop.times[lot], free)
    return free[-1] / (shop.time_scale * (1.0 if len(sizes) else shop.size_scale))


@kernel
def insertions(address: int, trial: Trial, lot: int, values: Floats) -> float:
    """Taillard's acceleration joins each front part, moved on by the lot, with the rest timed from the back."""
    shop, order = _shop_at(address), trial.encoding
    machines, lots, scale = shop.times.shape[1], len(shop.firsts) - 1, shop.time_scale * shop.size_scale
    heads, moved, tails = trial.floats[:machines], trial.floats[machines : 2 * machines], trial.floats[2 * machines :]
    for place in range(len(values) - 2, -1, -1):
        own, later = tails[place * machines : (place + 1) * machines], tails[(place + 1) * machines :]
        for machine in range(machines):
            own[machine] = later[machine]
        _advance_lot(shop, lots + order[place], own)
    for place in range(len(order) + 1):
        if len(values):
            for machine in range(machines):
                moved[machine] = heads[machine]
            _advance_lot(shop, lot, moved)
            longest = 0.0
            for machine in range(machines):
                longest = max(longest, moved[machine] + tails[(place + 1) * machines - 1 - machine])
            values[place] = longest / scale
        if place < len(order):
            _advance_lot(shop, order[place], heads)
    return heads[-1] / scale


@SCOPE
def tables(instance: FlowShop) -> Tables:
    lots, times = instance.lots, [time for lot in instance.lots for time in lot.times]
    per_time, per_size = scale_of(times), size_scale(instance, lots)
    blocks = [block for lot in lots for block in [*instance.equal_blocks(lot), (0, 0)][:2]]
    return Tables(
        times=_both_ways(scaled(times, per_time), len(lots)),
        counts=_both_ways(scaled((count for count, _ in blocks), 1), len(lots)),
        sizes=_both_ways(scaled((size for _, size in blocks), per_size), len(lots)),
        firsts=as_ints([0, *(lot.sublots for lot in lots)]).cumsum(),
        idling=instance.idling,
        mingles=instance.mingles(),
        time_scale=per_time,
        size_scale=per_size,
    )


def float_room(instance: FlowShop) -> int:
    return instance.machine_count


def _both_ways(values: Floats, lots: int) -> Floats2:
    rows = values.reshape(lots, -1)
    return np.ascontiguousarray(np.vstack([rows, rows[:, ::-1]]))
