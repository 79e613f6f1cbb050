"""The encoding orders the batches and the jobs, numbered after them. Each goes to the machine that is free first."""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, as_ints, inline, kernel
from lotbench.exact import Exact, exact
from lotbench.features import Feature, Objective, handles
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.checker import timetable
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.evaluators.base import Evaluator, scale_of, scaled
from lotbench.shops.evaluators.native import unpacker
from lotbench.shops.evaluators.trials import Trial


class Tables(NamedTuple):
    """An item is a batch in stage 1, or a job in stage 2."""

    times: Floats  # [item]
    batch_of: Ints  # [item]
    delays: Floats  # [item]: from its batch's start to a job's release
    batches: int
    stage1_machines: int
    stage2_machines: int
    scale: float


_shop_at = unpacker(Tables)


@inline
def _replace_first(free: Floats, time: float) -> None:
    """`free` is sorted, and stays so as its first gives way to a time that is no earlier, without a branch."""
    for place in range(len(free) - 1):
        earlier = free[place + 1] if free[place + 1] < time else time
        time = free[place + 1] if free[place + 1] > time else time
        free[place] = earlier
    free[len(free) - 1] = time


@kernel
def _makespan(address: int, trial: Trial) -> float:
    """It leaves the items' scaled starts first in the floats, and takes O(machines) an item."""
    shop, starts, items = _shop_at(address), trial.floats, len(trial.encoding)
    free = starts[items : items + shop.stage1_machines]
    for item in trial.encoding:
        if item < shop.batches:
            starts[item] = free[0]
            _replace_first(free, free[0] + shop.times[item])
    free = starts[items + shop.stage1_machines :]
    for item in trial.encoding:
        if item >= shop.batches:
            job = np.uint64(item)
            release = starts[np.uint64(shop.batch_of[job])] + shop.delays[job]
            start = starts[job] = release if release > free[0] else free[0]
            _replace_first(free, start + shop.times[job])
    return free[-1] / shop.scale


class SerialBatchEvaluator(Evaluator):
    SCOPE = handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)

    def __init__(self, instance: SerialBatchShop) -> None:
        super().__init__(instance)
        batches = instance.batches
        self._jobs = [(batch.name, number) for batch in batches for number in range(1, len(batch.job_times) + 1)]
        scale = scale_of(time for batch in batches for job in set(batch.job_times) for time in job)
        done = [np.cumsum(np.array([exact(first) for first, _ in batch.job_times], object)) for batch in batches]
        delays = [each if instance.release == "job" else own[-1] for own in done for each in own]
        self._shop = shop = Tables(
            times=scaled([own[-1] for own in done] + [job[1] for batch in batches for job in batch.job_times], scale),
            batch_of=as_ints([*range(len(batches)), *(batch for batch, own in enumerate(done) for _ in own)]),
            delays=scaled([0] * len(batches) + delays, scale),
            batches=len(batches),
            stage1_machines=min(instance.machines[0], len(batches)),
            stage2_machines=min(instance.machines[1], len(self._jobs)),
            scale=scale,
        )
        items = len(shop.times)
        self._link(_makespan, shop, quotas=[1] * items, float_room=items + shop.stage1_machines + shop.stage2_machines)

    def _solution(self, encoding: list[int], sizes: list[float], floats: Floats) -> Solution:
        names = [*(batch.name for batch in self.instance.batches), *self._jobs]
        queues: list[list[list[object]]] = [[[] for _ in range(count)] for count in self.instance.machines]
        free = [np.zeros(count) for count in self.instance.machines]
        for item in encoding:
            stage = int(item >= self._shop.batches)
            machine = free[stage].argmin()
            free[stage][machine] = floats[item] + self._shop.times[item]
            queues[stage][machine].append(names[item])
        return {"stage1": queues[0], "stage2": queues[1]}

    def _encoding(self, solution: Solution) -> list[int]:
        """Order by start, and on a tie by end: list scheduling then starts nothing later."""
        names = [*(batch.name for batch in self.instance.batches), *self._jobs]
        item_of = {name: item for item, name in enumerate(names)}
        spans: dict[int, tuple[int, Exact, Exact]] = {}
        for visit in timetable(self.instance, solution):
            item = item_of[(visit.batch, visit.job) if visit.stage else visit.batch]
            spans[item] = (visit.stage, spans[item][1] if item in spans else visit.start, visit.end)
        return sorted(spans, key=spans.__getitem__)
