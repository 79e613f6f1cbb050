"""The LP over patterns, and the searches that start from it: ever wider beams, and branching on the counts."""

import itertools
from collections.abc import Generator, Iterator

import numpy as np

from lotbench.compiling.kernel import HUGE, as_ints
from lotbench.errors import TooLarge
from lotbench.models.batch_flowshop.search.packing.beam import Beam
from lotbench.models.batch_flowshop.search.packing.diving import around_a_core, dive
from lotbench.models.batch_flowshop.search.packing.filling import filled
from lotbench.models.batch_flowshop.search.packing.pattern_lp import Limits, PatternLp, Prices, limits_of
from lotbench.models.batch_flowshop.search.packing.waste import waste_bound
from lotbench.problems.batch_flowshop.instance import BatchFlowShop
from lotbench.shops.batch_flowshop.dated_jobs import dated_jobs_of
from lotbench.shops.batch_flowshop.jobs import Array, Jobs
from lotbench.shops.batch_flowshop.kinds import SCOPE, Kinds, Packing, kinds_of
from lotbench.shops.batch_flowshop.sequences import Sequence, SequenceShop
from lotbench.solving.basis import Basis
from lotbench.solving.incumbent import Incumbent
from lotbench.solving.run import Run

MOST_CAPACITY = 2520  # steps of a knapsack; many numbers divide it
MOST_KINDS, MOST_JOBS_FOR_BEAM = 5000, 5000
FIRST_WIDTH, WIDENING, BEAM_BYTES = 8, 3, 300 * 2**20
JOBS_PER_KIND = 10  # from which kinds count as having many
CORE_WIDTHS, RESERVES = (30, 150, 750, 3000), (2, 4, 7)
MOST_NODES = 20_000
WHOLE = 1e-5


def rounded_sizes(jobs: Jobs) -> tuple[Array, Array, int]:
    """The sizes rounded down and rounded up, and a capacity that suits a knapsack. Mostly nothing needs rounding."""
    down, capacity = jobs.coarse_sizes(MOST_CAPACITY)
    return down, as_ints(-(-jobs.safe_sizes.astype(object) * capacity // jobs.capacity)), capacity


@SCOPE
def relaxation(instance: BatchFlowShop, run: Run) -> None:
    """The LP alone, as a slow bound."""
    jobs = dated_jobs_of(instance)
    kinds = kinds_of(jobs.processing_times[0], *jobs.coarse_sizes(MOST_CAPACITY))
    if len(kinds) > MOST_KINDS:
        raise TooLarge(f"the jobs have {len(kinds):,} pairs of a size and a time, and the limit is {MOST_KINDS:,}")
    lp = PatternLp(kinds, run)
    lp.add([pattern for pattern, _ in filled(kinds, kinds.demands)])

    def prove(ticks: int) -> None:
        run.prove(jobs.bound(ticks), "column-generation", Basis.FLOATING_POINT)

    for _ in lp.solve(kinds.demands, limits_of(kinds, kinds.demands), on_bound=prove):
        run.checkpoint()


class PackingSearch:
    """The searches on one set of kinds, each an iterator of short steps.

    `begin` comes first; the others may then run side by side. It proves bounds only if the kinds relax the shop, and
    offers only packings that the true sizes allow.
    """

    def __init__(self, shop: SequenceShop, incumbent: Incumbent[Sequence], kinds: Kinds, relaxes: bool) -> None:
        self._shop, self._incumbent, self._kinds, self._relaxes = shop, incumbent, kinds, relaxes
        self._limits, self._best = limits_of(kinds, kinds.demands), HUGE
        self._root: tuple[PatternLp, Prices] | None = None

    def begin(self) -> Iterator[None]:
        """Fill batches greedily, and solve the LP unless it is too large."""
        kinds, packing = self._kinds, []
        for part in filled(kinds, kinds.demands):
            packing.append(part)
            yield
        self._offer(packing)
        if len(kinds) <= MOST_KINDS:
            if self._relaxes:
                self._incumbent.prove(waste_bound(kinds), "waste", Basis.WHOLE_NUMBERS)
            lp = PatternLp(kinds, self._incumbent.run)
            lp.add([pattern for pattern, _ in packing])
            prices = yield from lp.solve(kinds.demands, self._limits, self._cutoff(), on_bound=self._prove)
            self._root = lp, lp.without_negative_tolls(prices, self._limits)

    def beams(self) -> Iterator[None]:
        if self._root is None or len(self._kinds.counted) > MOST_JOBS_FOR_BEAM:
            return
        beam, width = Beam(self._kinds, self._limits.least), FIRST_WIDTH
        while width * beam.bytes_per_state <= BEAM_BYTES:
            bound = yield from beam.search(self._root[1], width, 20 + width // 4, self._cutoff, self._offer)
            self._prove(ticks := int(np.ceil(min(bound, HUGE))), "beam")
            if ticks >= self._cutoff():
                return
            width *= WIDENING

    def cores(self) -> Iterator[None]:
        """Run beams over a few jobs of each kind, where kinds have many jobs."""
        kinds = self._kinds
        if self._root is None or len(kinds.counted) < JOBS_PER_KIND * len(kinds):
            return
        lp = PatternLp(kinds, self._incumbent.run)
        lp.add([pattern for pattern, _ in filled(kinds, kinds.demands)])
        for width, reserve in itertools.product(CORE_WIDTHS, RESERVES):
            if packing := (yield from around_a_core(lp, reserve, width, self._cutoff())):
                self._offer(packing)

    def branch_and_price(self) -> Iterator[None]:
        """Branches on the number of batches of at least a time, and dives where all of those are whole.

        Such a node is closed only by a packing that meets its bound. Until then it is dived into now and again.
        """
        if self._root is None:
            return
        numbers, random = itertools.count(), np.random.default_rng(self._incumbent.run.budget.seed)
        nodes = [(self._root[1].ticks(), 0, next(numbers), self._limits)]  # a bound, and the dives that failed
        for turn in itertools.count():
            nodes = [node for node in nodes if node[0] < self._cutoff()]
            self._prove(min((node[0] for node in nodes), default=HUGE), "branch-and-price")
            if not nodes or len(nodes) > MOST_NODES:
                return
            # In turn the least bound, and the least of those tried least often.
            node = min(nodes) if turn % 2 else min(nodes, key=lambda node: (node[1], node[0]))
            nodes = [other for other in nodes if other is not node]
            left = yield from self._plunge(self._root[0], node[0], node[3], random)
            nodes += [(bound, (node[1] + 1) * is_leaf, next(numbers), limits) for bound, limits, is_leaf in left]

    def _plunge(
        self, lp: PatternLp, bound: int, limits: Limits, random: np.random.Generator
    ) -> Generator[None, None, list[tuple[int, Limits, bool]]]:
        """Branch depth first down to whole counts.

        Returns the nodes that are left, each with its bound and whether it is a leaf.
        """
        left, steps = list[tuple[int, Limits, bool]](), np.diff(self._kinds.times, prepend=0)
        while True:
            prices = yield from lp.solve(self._kinds.demands, limits, self._cutoff())
            if (bound := max(bound, prices.ticks())) >= self._cutoff():
                return left
            counts = np.clip(lp.counts, *limits)
            distances = np.abs(counts - counts.round())
            if distances.max() < WHOLE:
                if packing := (yield from dive(lp, as_ints(counts.round()), prices.of_kinds, self._cutoff(), random)):
                    self._offer(packing)
                return [*left, (bound, limits, True)]
            level = int((distances * (distances >= WHOLE) * (steps + 1)).argmax())
            fewer, more = _split(limits, level, int(counts[level]))
            limits, other = (fewer, more) if counts[level] % 1 < random.uniform(0, 0.5) else (more, fewer)
            left.append((bound, other, False))

    def _cutoff(self) -> int:
        return min(self._best, self._incumbent.best.ticks)

    def _offer(self, packing: Packing) -> None:
        jobs, ticks = self._shop.jobs, self._kinds.makespan(packing)
        if ticks < self._cutoff():
            sequence = self._shop.evaluate(self._kinds.batch_of(packing))
            if self._kinds.capacity == jobs.capacity or jobs.fit(sequence.batches()):
                self._incumbent.offer(sequence)
            self._best = min(self._best, ticks)

    def _prove(self, ticks: int, source: str = "column-generation") -> None:
        if self._relaxes:
            self._incumbent.prove(min(ticks, self._best), source, Basis.FLOATING_POINT)


def _split(limits: Limits, level: int, count: int) -> tuple[Limits, Limits]:
    """The limits of two branches: at most `count` batches reach the level, or more do.

    No level has fewer than a higher one.
    """
    least, most = limits.least.copy(), limits.most.copy()
    most[level:], least[: level + 1] = np.minimum(most[level:], count), np.maximum(least[: level + 1], count + 1)
    return Limits(limits.least, most), Limits(least, limits.most)
