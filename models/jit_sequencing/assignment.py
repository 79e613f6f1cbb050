"""Kubiak and Sethi's assignment of batches to positions, solved by auctions with ever smaller bids."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import islice

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.jit_sequencing.quick import rounding
from lotbench.exact import exact
from lotbench.kernel import Ints, as_ints
from lotbench.models.jit_sequencing.auction import ROUNDING, Auction, new_auction, play_round, steepness
from lotbench.models.jit_sequencing.exact_auction import ExactAuction, Wholes
from lotbench.problems.jit_sequencing.instance import JitSequencing
from lotbench.run import TOLERANCE, Run

SHRINKAGE = 6  # of the least bid, from round to round


def solve(instance: JitSequencing, run: Run) -> None:
    """An iteration is one round of the auction."""
    total, unit = instance.total, instance.size_unit()
    products, ideals, skews = batches_of(instance)
    run.offer(instance.solution(products[by_due_date(instance)].tolist()))
    weights = np.array([int(exact(p.batch_size) / unit) ** 2 for p in instance.products], dtype=object)[products]
    counts = np.bincount(products)[products]
    auction = new_auction(ideals, np.c_[weights.astype(float), counts, skews])
    first_bid = float(steepness(auction).max()) * len(instance.products) ** 2 / 16
    floor, tick, rounds = rounding(instance), unit**2 / total, 0
    best = (floor, "rounding", Basis.WHOLE_NUMBERS)
    try:
        for ticks, basis in islice(_rounds(auction, weights, first_bid, run), run.budget.iterations):
            rounds += 1
            order = products[auction.holders]
            shifts = np.argsort(order, kind="stable") - ideals  # the auction may hold a product's batches out of turn
            objective = floor + tick * weights.dot((shifts * (counts * shifts + skews)).astype(object))
            run.offer(partial(instance.solution, order.tolist()), objective)
            if (bound := floor + tick * ticks) > best[0]:
                best = (bound, "assignment", basis)
            if best[0] == run.objective:
                return
            # A bound within the tolerance would end the run; while time is plenty, go on to the exact optimum.
            if run.elapsed() > run.remaining() / 4 or best[0] * (1 + TOLERANCE) < (run.objective or 0):
                run.prove(*best)
    finally:
        run.prove(*best)
    run.count_iterations(rounds)


def batches_of(instance: JitSequencing) -> tuple[Ints, Ints, Ints]:
    """Each batch's product, ideal position and skew."""
    counts, total = np.array([product.batches for product in instance.products]), instance.total
    products = np.arange(len(counts)).repeat(counts)
    odd = 2 * (np.arange(total) - (counts.cumsum() - counts)[products]) + 1
    ideals = -(-odd * total // (2 * counts[products]))
    return products, as_ints(ideals - 1), counts[products] * (2 * ideals - 1) - odd * total


def by_due_date(instance: JitSequencing) -> Ints:
    products, ideals, skews = batches_of(instance)
    return np.argsort(ideals - skews / (2 * np.bincount(products)[products]), kind="stable")


def _rounds(auction: Auction, weights: Wholes, least_bid: float, run: Run) -> Iterator[tuple[int, Basis]]:
    """Each round's bound in ticks: in floating point while its digits last, and then in whole numbers."""
    while least_bid >= max(0.1 / len(weights) / SHRINKAGE, 64 * ROUNDING * auction.prices.max()):
        yield play_round(auction, least_bid, run), Basis.FLOATING_POINT
        least_bid /= SHRINKAGE
    finish = ExactAuction(auction, weights)
    while True:
        yield finish.play_round(Fraction(least_bid), run), Basis.WHOLE_NUMBERS
        least_bid /= SHRINKAGE
