"""The batch shop's encoding, with any number of machines, buffer rules, release dates or another objective.

The timing is that of `shops.batch_flowshop.sequences`, but in floats, which never round a time down to a coarser grid.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, inline, kernel
from lotbench.features import BATCH_OPTIONS, COMPLETION_OBJECTIVES, handles
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.horizon import horizon
from lotbench.shops.dates import within_reach
from lotbench.shops.evaluators.base import scale_of, scaled
from lotbench.shops.evaluators.batch_flowshop import BatchFlowShopEvaluator, fill_spare
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.trials import Trial


class Tables(NamedTuple):
    times: Floats2  # [machine, job]
    sizes: Ints2  # [digit, job]
    capacity: Ints  # [digit]
    releases: Floats
    dues: Floats
    weights: Floats
    blocks: bool
    waits: bool
    is_sum: bool
    scale: float  # of the objective


_shop_at = unpacker(Tables)


@inline
def _larger(one: float, other: float) -> float:
    """`max` spends time on NaN."""
    return one if one > other else other


@inline
def _pass_with_buffers(times: Floats, machines: int, ends: Floats) -> None:
    """Machine by machine. `ends` begins as the releases."""
    count = len(ends)
    for machine in range(machines):
        free = 0.0
        for batch in range(count):
            ends[batch] = free = _larger(ends[batch], free) + times[uint(machine * count + batch)]


@inline
def _pass_blocking(times: Floats, is_used: Ints, free: Floats, ends: Floats) -> None:
    count = len(ends)
    for batch in range(count):
        if is_used[batch]:
            clock = _larger(ends[batch], free[0]) + times[batch]
            for machine in range(1, len(free)):
                free[uint(machine - 1)] = clock = _larger(clock, free[uint(machine)])
                clock += times[uint(machine * count + batch)]
            ends[batch] = free[uint(len(free) - 1)] = clock


@inline
def _pass_without_waiting(times: Floats, is_used: Ints, free: Floats, ends: Floats) -> None:
    """`free` counts from the start of the batch before, so that only one sum a batch has to wait for the last."""
    count, start = len(ends), 0.0
    for batch in range(count):
        if is_used[batch]:
            delay = path = 0.0
            for machine in range(len(free)):
                delay = _larger(delay, free[machine] - path)
                free[machine] = path = path + times[uint(machine * count + batch)]
            start = _larger(ends[batch], start + delay)
            ends[batch] = start + path


@kernel
def _objective(address: int, trial: Trial) -> float:
    """O(jobs · machines). Without buffers an unused batch is passed over, or it would hold up the next."""
    shop, batch_of = _shop_at(address), trial.encoding
    machines, jobs = shop.times.shape
    spare, is_used = trial.ints[:jobs], trial.ints[jobs:]
    ends, free, times = trial.floats[:jobs], trial.floats[jobs : jobs + machines], trial.floats[jobs + machines :]
    fill_spare(shop.sizes, shop.capacity, batch_of, spare)
    for job in range(jobs):
        own = uint(batch_of[job])
        if spare[own] < 0:
            return math.inf
        is_used[own], ends[own] = 1, _larger(ends[own], shop.releases[job])
    for machine in range(machines):
        for job in range(jobs):
            at = uint(machine * jobs + batch_of[job])
            times[at] = _larger(times[at], shop.times[machine, job])
    if shop.blocks:
        _pass_blocking(times, is_used, free, ends)
    elif shop.waits:
        _pass_with_buffers(times, machines, ends)
    else:
        _pass_without_waiting(times, is_used, free, ends)
    cost = 0.0 if shop.is_sum else -math.inf
    for job in range(jobs):
        lateness = ends[uint(batch_of[job])] - shop.dues[job]
        cost = cost + shop.weights[job] * _larger(lateness, 0.0) if shop.is_sum else _larger(cost, lateness)
    return cost / shop.scale


class OptionEvaluator(BatchFlowShopEvaluator):
    SCOPE = handles(COMPLETION_OBJECTIVES, BATCH_OPTIONS)

    def _link_kernel(self, instance: BatchFlowShop, sizes: Ints2, capacity: Ints) -> None:
        count, machines, objective = len(instance.jobs), instance.machine_count, instance.minimises()
        times = [job.times[machine] for machine in range(machines) for job in instance.jobs]
        releases = [job.release for job in instance.jobs]
        dues = within_reach(instance.due_dates(), horizon(instance), objective)
        weights = [job.weight if objective.is_sum else 1 for job in instance.jobs]
        scale, weight_scale = scale_of([*times, *releases, *dues]), scale_of(weights)
        shop = Tables(
            times=scaled(times, scale).reshape(machines, count),
            sizes=sizes,
            capacity=capacity,
            releases=scaled(releases, scale),
            dues=scaled(dues, scale),
            weights=scaled(weights, weight_scale),
            blocks=instance.buffers == "blocking",
            waits=instance.buffers != "no-wait",
            is_sum=objective.is_sum,
            scale=float(scale * weight_scale),
        )
        most = np.full(count, count - 1)
        self._link(_objective, shop, most=most, int_room=2 * count, float_room=count + machines + count * machines)
