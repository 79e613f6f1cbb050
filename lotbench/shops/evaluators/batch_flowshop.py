"""For each job, the number of its batch. Batches run in the order of their numbers."""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, as_ints, inline, kernel
from lotbench.exact import in_common_unit
from lotbench.features import Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.evaluators.base import Evaluator, scale_of, scaled
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.trials import Trial

DIGIT_BITS = 44  # the digits of all jobs add up within 64 bits


class Tables(NamedTuple):
    """Whether a batch fits is decided exactly, so sizes are whole numbers of any length, the lowest digit first."""

    times: Floats2  # [job, machine]
    sizes: Ints2  # [digit, job]
    capacity: Ints  # [digit]
    scale: float


_shop_at = unpacker(Tables)


@inline
def fill_spare(sizes: Ints2, capacity: Ints, batch_of: Ints, spare: Ints) -> None:
    """From zeros, to a number for each batch that is negative if it is overfull."""
    for digit in range(len(capacity)):
        for batch in range(len(batch_of)):
            spare[batch] = (spare[batch] >> DIGIT_BITS) + capacity[digit]
        for job in range(len(batch_of)):
            spare[np.uint64(batch_of[job])] -= sizes[digit, job]


@kernel
def _makespan(address: int, trial: Trial) -> float:
    """O(jobs)."""
    shop, batch_of, spare = _shop_at(address), trial.encoding, trial.ints
    jobs = len(batch_of)
    fill_spare(shop.sizes, shop.capacity, batch_of, spare)
    first, second = trial.floats[:jobs], trial.floats[jobs:]
    for job in range(jobs):
        own = np.uint64(batch_of[job])
        first[own], second[own] = max(first[own], shop.times[job, 0]), max(second[own], shop.times[job, 1])
    first_end = second_end = 0.0
    for batch in range(jobs):
        if spare[batch] < 0:
            return math.inf
        first_end += first[batch]
        second_end = (first_end if first_end > second_end else second_end) + second[batch]
    return second_end / shop.scale


class BatchFlowShopEvaluator(Evaluator):
    SCOPE = handles(Objective.MAKESPAN)

    def __init__(self, instance: BatchFlowShop) -> None:
        super().__init__(instance)
        jobs = instance.jobs
        units = in_common_unit([instance.capacity, *(job.size for job in jobs)])[1]
        shifts, base = range(0, units[instance.capacity].bit_length(), DIGIT_BITS), 2**DIGIT_BITS
        sizes = as_ints([[(units[job.size] >> shift) % base for job in jobs] for shift in shifts])
        self._link_kernel(instance, sizes, as_ints([(units[instance.capacity] >> shift) % base for shift in shifts]))

    def _link_kernel(self, instance: BatchFlowShop, sizes: Ints2, capacity: Ints) -> None:
        jobs, times = instance.jobs, [time for job in instance.jobs for time in job.times]
        shop = Tables(scaled(times, scale := scale_of(times)).reshape(-1, 2), sizes, capacity, scale)
        self._link(_makespan, shop, most=[len(jobs) - 1] * len(jobs), int_room=len(jobs), float_room=2 * len(jobs))

    def listed(self) -> Ints:
        return np.arange(len(self.instance.jobs), dtype=np.int64)

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        batches: list[list[str]] = [[] for _ in encoding]
        for job, batch in zip(self.instance.jobs, encoding, strict=True):
            batches[batch].append(job.name)
        return {"batches": [batch for batch in batches if batch]}

    def _encoding(self, solution: Solution) -> list[int]:
        batch_of = {name: batch for batch, names in enumerate(filter(None, solution["batches"])) for name in names}
        return [batch_of[job.name] for job in self.instance.jobs]
