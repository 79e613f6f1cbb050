"""Packs a few of the jobs anew, by an LP and a beam of their own."""

from collections.abc import Generator, Iterator

import numpy as np

from lotbench.models.batch_flowshop.search.packing.beam import Beam
from lotbench.models.batch_flowshop.search.packing.filling import filled
from lotbench.models.batch_flowshop.search.packing.pattern_lp import PatternLp, limits_of
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Packing, kinds_of
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

WIDTH, CHOICES, ROUNDS = 100, 30, 40
WINDOW_JOBS = (50, 180)
JOBS_PER_WINDOW = 2000  # of the shop, for each window between two offers, which take time for every job


def repacked(kinds: Kinds, cutoff: int, run: Run, width: int = WIDTH) -> Generator[None, None, Packing | None]:
    """The best packing found below the cutoff."""
    found: list[Packing] = [list(filled(kinds, kinds.demands))]
    lp, limits = PatternLp(kinds, run), limits_of(kinds, kinds.demands)
    lp.add([pattern for pattern, _ in found[0]])

    def aim() -> int:
        return min(cutoff, *map(kinds.makespan, found))

    prices = yield from lp.solve(kinds.demands, limits, aim(), ROUNDS)
    if prices.ticks() < aim():
        beam = Beam(kinds, limits.least)
        yield from beam.search(lp.without_negative_tolls(prices, limits), width, CHOICES, aim, found.append)
    best = min(found, key=kinds.makespan)
    return best if kinds.makespan(best) < cutoff else None


def repack_windows(
    shop: SequenceShop, incumbent: Incumbent[Sequence], sizes: Array, capacity: int, random: np.random.Generator
) -> Iterator[None]:
    """Without end, repack the incumbent's batches of about one time. The sizes must not be rounded down."""
    times = shop.jobs.processing_times[0]
    while True:
        batch_of = incumbent.best.place_of.copy()
        lengths = np.zeros(count := int(batch_of.max()) + 1, dtype=np.int64)
        np.maximum.at(lengths, batch_of, times)
        per_window = max(2, int(random.integers(*WINDOW_JOBS)) * count // len(times))
        # Blurred, so that batches of other times take part too, and all the more where many have one time.
        ranks = np.searchsorted(np.sort(lengths), lengths)
        blur = random.random() * max(per_window / 2, count / len(shop.jobs.levels[0]))
        order = np.argsort(ranks + blur * random.laplace(size=count))
        starts = np.arange(-random.integers(per_window), count, per_window)
        for start in random.permutation(starts)[: 1 + len(times) // JOBS_PER_WINDOW]:
            window = order[max(0, start) : start + per_window]
            jobs = np.flatnonzero(np.isin(batch_of, window, kind="table"))
            if len(jobs) <= 4 * WINDOW_JOBS[1]:
                kinds = kinds_of(times[jobs], sizes[jobs], capacity)
                if packing := (yield from repacked(kinds, int(lengths[window].sum()) + 1, incumbent.run)):
                    batch_of[jobs] = batch_of.max() + 1 + kinds.batch_of(packing)
            yield
        incumbent.offer(shop.evaluate(batch_of), sideways=True)
