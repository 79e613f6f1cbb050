"""Subset-row cuts: the batches of a partition hold at most (|S| - 1) / 2 disjoint pairs of an odd set S of jobs.

A fractional partition violates that where the batches with an odd number of jobs in S have shares of less than 1.
"""

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, Ints2, as_ints, ints, kernel
from lotbench.models.batch_flowshop.search.lateness.jobs import Flags
from lotbench.solvers.program import Vector

LARGEST = 11
LEAST_VIOLATION, LEAST_GROWTH = 0.1, 0.05  # the latter in violation, for a larger set to be preferred
MOST_PER_JOB = 3  # of one round's sets


def violated(members: Flags, shares: Vector, most: int) -> Flags:
    """The violated odd sets of these fractional batches, as flags by [set, job]. The most violated come first."""
    count = members.shape[1]
    found, odd_shares = ints(count, count), np.ones(count)
    _grow_all(as_ints(members), shares, shares @ members, ints(len(shares)), np.zeros((2, count)), found, odd_shares)
    chosen, uses = dict[bytes, int](), ints(count)
    for seed in np.argsort(odd_shares + found.sum(axis=1) / 100, kind="stable").tolist():
        if odd_shares[seed] < 1 - LEAST_VIOLATION and len(chosen) < most and (uses * found[seed]).max() < MOST_PER_JOB:
            uses += found[seed] * (chosen.setdefault(found[seed].tobytes(), seed) == seed)
    return found[list(chosen.values())] > 0


@kernel
def _grow_all(
    members: Ints2, shares: Floats, totals: Floats, is_odd: Ints, scratch: Floats2, found: Ints2, odd_shares: Floats
) -> None:
    """From each job, grow a set greedily, and keep it at its best odd size. O(n² · a job's batches)."""
    inside, in_odd = scratch[0], scratch[1]  # by job; the latter is the share of its batches that are odd
    for seed in range(len(totals)):
        is_odd[:] = 0
        scratch[:] = 0
        job, odd_share = seed, 0.0
        for size in range(1, LARGEST + 1):
            inside[job], odd_share = 1, odd_share + totals[job] - 2 * in_odd[job]
            for batch in range(len(shares)):
                if members[batch, job]:
                    is_odd[batch] ^= 1
                    for mate in range(len(totals)):
                        in_odd[mate] += (2 * is_odd[batch] - 1) * shares[batch] * members[batch, mate]
            if size % 2 == 1 and size > 1 and odd_share < odd_shares[seed] - LEAST_GROWTH:
                odd_shares[seed] = odd_share
                for mate in range(len(totals)):
                    found[seed, mate] = inside[mate]
            least = np.inf
            for mate in range(len(totals)):
                if not inside[mate] and in_odd[mate] > 1e-9 and totals[mate] - 2 * in_odd[mate] < least:
                    job, least = mate, totals[mate] - 2 * in_odd[mate]
            if least == np.inf:
                break
