"""Rounds the LP's solution to a packing, and solves it again for the jobs left after each step."""

from collections import Counter
from collections.abc import Generator

import numpy as np

from lotbench.compiling.kernel import Floats
from lotbench.models.batch_flowshop.search.packing.pattern_lp import ZERO, Limits, PatternLp, Prices, limits_of
from lotbench.models.batch_flowshop.search.packing.repacking import WIDTH, repacked
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Packing, Pattern, kinds_of

LAST_JOBS = 100  # go to the beam
MOST_CORE_JOBS = 5000
ROUNDS, RETRIES = 8, 8  # of column generation in a step; and of roundings that fail, in a dive
JOBS_PER_LEVEL = 10  # from which most dives finish one level after the other
JOBS_PER_ROUNDING = 150  # one more share is rounded up in a step for so many jobs left


def dive(
    lp: PatternLp, counts: Array, prices: Floats, cutoff: int, random: np.random.Generator
) -> Generator[None, None, Packing | None]:
    """Dive from the last LP solution, with at least these batch counts.

    Returns None if it cannot stay below the cutoff.
    """
    kinds, left, packing = lp.kinds, lp.kinds.demands.copy(), list[tuple[Pattern, int]]()

    def solve_rest() -> Generator[None, None, Prices]:
        least, most = limits_of(kinds, left)
        least = np.minimum(np.maximum(least, counts - kinds.reaching(packing)), most)
        return lp.solve(left, Limits(least, most), cutoff - kinds.makespan(packing), ROUNDS)

    # The shorter jobs then make up for each rounding, at the price of a few steps for every level.
    from_top, retries = left.sum() >= JOBS_PER_LEVEL * len(kinds.times) and random.random() < 0.8, RETRIES
    while left.sum() > LAST_JOBS:
        shares, before = lp.shares, len(packing)
        if from_top:
            levels = kinds.levels[[pattern[0] for pattern in lp.patterns]]
            shares = shares * (levels >= levels[shares > ZERO].max(initial=0))
        chosen = np.floor(shares + ZERO).astype(np.int64)
        earlier = left.copy()
        if is_rounding := not chosen.any():
            keenness = shares * random.uniform(0.8 * (retries == RETRIES), 1, len(shares))
            keenest = np.argsort(-keenness)[: 1 if from_top else 1 + left.sum() // JOBS_PER_ROUNDING]
            chosen[keenest[0]] = chosen[keenest[shares[keenest] > 0.7]] = 1
        packing += _fix(lp, chosen, left, prices, LAST_JOBS)
        if len(packing) == before:  # the LP has failed
            return None
        found = yield from solve_rest()
        if found.ticks() >= cutoff - kinds.makespan(packing):
            if not (is_rounding and retries):
                return None
            left[:], packing[before:], retries = earlier, [], retries - 1
            found = yield from solve_rest()
        prices = found.of_kinds
    return (yield from _completed(lp, packing, left, cutoff, WIDTH))


def around_a_core(lp: PatternLp, reserve: int, width: int, cutoff: int) -> Generator[None, None, Packing | None]:
    """Hold back a few jobs of each kind, round down the LP of the others, and leave what remains to a beam."""
    kinds = lp.kinds
    left = kinds.demands - (held := np.minimum(kinds.demands, reserve))
    most = limits_of(kinds, left).most
    prices = yield from lp.solve(left, Limits(0 * most, most))
    packing = _fix(lp, np.floor(lp.shares + ZERO).astype(np.int64), left, prices.of_kinds, 0)
    return (yield from _completed(lp, packing, left + held, cutoff, width)) if left.sum() <= MOST_CORE_JOBS else None


def _fix(lp: PatternLp, chosen: Array, left: Array, prices: Floats, spared: int) -> list[tuple[Pattern, int]]:
    """Make the chosen number of batches of each pattern, the longest first, until only `spared` jobs are left."""
    flows, packing = lp.passed_on(), []
    for index in sorted(np.flatnonzero(chosen), key=lp.patterns.__getitem__, reverse=True):
        while chosen[index] and left.sum() > spared:
            most = min(chosen[index], 1 + (left.sum() - spared) // len(lp.patterns[index]))
            pattern, count = _take(lp.kinds, lp.patterns[index], int(most), left, flows, prices)
            if not pattern:
                break
            chosen[index] -= count
            packing.append((pattern, count))
    return packing


def _completed(
    lp: PatternLp, packing: list[tuple[Pattern, int]], left: Array, cutoff: int, width: int
) -> Generator[None, None, Packing | None]:
    kinds = lp.kinds
    if not left.any():
        return packing
    kind_of = np.arange(len(kinds)).repeat(left)
    last = kinds_of(kinds.times[kinds.levels[kind_of]], kinds.sizes[kind_of], kinds.capacity)
    rest = yield from repacked(last, cutoff - kinds.makespan(packing), lp.run, width)
    present = np.flatnonzero(left)
    return rest and packing + [(tuple(present[list(pattern)].tolist()), count) for pattern, count in rest]


def _take(
    kinds: Kinds, pattern: Pattern, most: int, left: Array, flows: dict[int, dict[int, float]], prices: Floats
) -> tuple[Pattern, int]:
    """Take the jobs of up to `most` identical batches off `left`. Returns what they hold, and their number.

    The place of a kind that is used up goes where the LP passes it on, which keeps the rest of its solution
    feasible. One that the LP leaves empty goes to the highest-priced job that is no longer and no larger.
    """
    taken, passes = Counter[int](), Counter[tuple[int, int]]()
    for kind in pattern:
        while not left[kind] and (onward := flows.get(kind)):
            lower = max(onward, key=onward.__getitem__)
            passes[kind, lower] += 1
            kind = lower
        if not left[kind]:
            if not len(fitting := np.flatnonzero((left[:kind] > 0) & (kinds.sizes[:kind] <= kinds.sizes[kind]))[::-1]):
                continue
            kind = int(fitting[prices[fitting].argmax()])
        left[kind] -= 1
        taken[kind] += 1
    passable = (max(1, int(flows[higher][lower] / copies + ZERO)) for (higher, lower), copies in passes.items())
    count = min([most, *passable, *(1 + int(left[kind]) // copies for kind, copies in taken.items())])
    for kind, copies in taken.items():
        left[kind] -= (count - 1) * copies
    for (higher, lower), copies in passes.items():
        flows[higher][lower] -= count * copies
        if flows[higher][lower] < ZERO:
            del flows[higher][lower]
    return tuple(sorted(taken.elements(), reverse=True)), count
