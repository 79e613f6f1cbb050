"""The paper's encoding (section 3.1): a key per batch, whose whole part is its machine and whose rest is its rank.

In stage 2 the jobs go by release, each to the machine that is free first.
"""

from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import HUGE, Floats, Ints, as_ints, inline, ints, kernel, subroutine
from lotbench.features import Feature, Objective, handles
from lotbench.problems.serial_batch.instance import SerialBatchShop
from lotbench.shops.serial_batch.evaluator import Evaluator, append_batch, append_job, clear, first_free
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

SCOPE = handles(Objective.MAKESPAN, Feature.RELEASE_BY_JOB)
LEFT_OUT = -1.0  # the key of a batch that a partial sequence does not have yet


class Decoder(NamedTuple):
    """The shop's arrays, and the schedule that was decoded last."""

    stage1_times: Ints
    stage2_times: Ints
    group_firsts: Ints
    group_batches: Ints
    group_leads: Ints
    batches_by_key: Ints
    batch_machines: Ints
    batch_ends: Ints
    group_releases: Floats  # to be sorted as keys are; ticks are exact as floats
    groups_by_release: Ints
    job_machines: Ints
    stage1_free: Ints
    stage2_free: Ints


@subroutine
def _sort(order: Ints, keys: Floats) -> None:
    """Sort by key, then by number. Shellsort is quick also on the nearly sorted order of the last call."""
    gap = len(order) // 3 + 1
    while gap > 0:
        for place in range(gap, len(order)):
            item, hole = order[place], place
            while hole >= gap and (keys[order[hole - gap]], order[hole - gap]) > (keys[item], item):
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = item
        gap = 0 if gap == 1 else max(1, gap // 3)


@inline
def _decode_stage1(decoder: Decoder, keys: Floats, by_dispatch: bool) -> None:
    free = decoder.stage1_free
    clear(free)
    _sort(decoder.batches_by_key, keys)
    for batch in decoder.batches_by_key:
        if keys[batch] != LEFT_OUT:
            machine = first_free(free) if by_dispatch else min(int(keys[batch]), len(free) - 1)
            decoder.batch_machines[batch] = machine
            decoder.batch_ends[batch] = append_batch(free, machine, decoder.stage1_times[batch])


@inline
def _decode_stage2(decoder: Decoder, keys: Floats) -> int:
    releases, free, makespan = decoder.group_releases, decoder.stage2_free, 0
    clear(free)
    for group in range(len(releases)):
        releases[group] = decoder.batch_ends[decoder.group_batches[group]] - decoder.group_leads[group]
    _sort(decoder.groups_by_release, releases)
    for group in decoder.groups_by_release:
        if keys[decoder.group_batches[group]] != LEFT_OUT:
            for job in range(decoder.group_firsts[group], decoder.group_firsts[group + 1]):
                machine = first_free(free)
                makespan = max(makespan, append_job(free, machine, int(releases[group]), decoder.stage2_times[job]))
                decoder.job_machines[job] = machine
    return makespan


@kernel
def _decode(decoder: Decoder, keys: Floats, by_dispatch: bool) -> int:
    """Decode the keys to a makespan.

    `by_dispatch` reads the keys as an order alone, and takes the machine that is free first.
    Two sorts, and O(jobs * machines).
    """
    _decode_stage1(decoder, keys, by_dispatch)
    return _decode_stage2(decoder, keys)


class RandomKeys:
    """Evaluates key vectors, and offers the best one seen. It knows no other schedule, not even the user's start."""

    def __init__(self, instance: SerialBatchShop, run: Run) -> None:
        SCOPE.require(instance, "the decoder of random keys")
        self.run, self.evaluator = run, Evaluator(instance)
        self.incumbent, self.best_makespan = Incumbent(self.evaluator, run), HUGE
        self.shop = shop = self.evaluator.shop
        self.decoder = Decoder(
            stage1_times=shop.stage1_times,
            stage2_times=shop.stage2_times,
            group_firsts=shop.group_firsts,
            group_batches=shop.group_batches,
            group_leads=shop.group_leads,
            batches_by_key=as_ints(range(shop.batch_count)),
            batch_machines=ints(shop.batch_count),
            batch_ends=ints(shop.batch_count),
            group_releases=np.zeros(shop.group_count),
            groups_by_release=as_ints(range(shop.group_count)),
            job_machines=ints(shop.job_count),
            stage1_free=ints(shop.stage1_machines),
            stage2_free=ints(shop.stage2_machines),
        )

    def partial_makespan(self, ranks: Floats) -> int:
        """The makespan of the batches that are not LEFT_OUT, dispatched by rank."""
        return _decode(self.decoder, ranks, True)

    def from_ranks(self, ranks: Floats) -> Floats:
        """The keys that stand for all batches dispatched by their ranks 1, 2, ..."""
        self.partial_makespan(ranks)
        return self.decoder.batch_machines + ranks / (len(ranks) + 1)

    def makespan(self, keys: Floats) -> int:
        decoder = self.decoder
        makespan = _decode(decoder, keys, False)
        if makespan < self.best_makespan:
            self.best_makespan = makespan
            schedule = self.evaluator.schedule(decoder.batch_machines, decoder.batch_ends, decoder.job_machines)
            self.incumbent.offer(schedule)
        self.run.checkpoint()
        return makespan
