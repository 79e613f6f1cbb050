"""Kubiak and Sethi's assignment of batches to positions, solved by an auction that never builds the matrix.

A batch that stands δ positions from its ideal one costs weight·δ·(q·δ + skew) ticks above the rounding bound,
where a tick is 1/Q of a squared size unit. Any prices give a lower bound, so every round proves its own gap.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotbench.basis import Basis
from lotbench.bounds.jit_sequencing.quick import rounding
from lotbench.exact import exact
from lotbench.kernel import Floats, Floats2, Ints, as_ints, inline, ints, kernel
from lotbench.problems.jit_sequencing.instance import LevelLine
from lotbench.run import TOLERANCE, Run

BLOCK = 32
SHRINKAGE = 6  # of the least bid, from round to round
ROUNDING = 2.0**-50


class Auction(NamedTuple):
    ideals: Ints  # [batch]: its best position, from 0
    terms: Floats2  # [batch]: weight·q and weight·skew
    prices: Floats
    block_prices: Floats  # the least in each block of positions
    holders: Ints  # [position]
    waiting: Ints  # a stack of the batches without a position
    state: Ints  # its height


def solve(instance: LevelLine, run: Run) -> None:
    """An iteration is one round of the auction."""
    total, unit = instance.total, instance.size_unit()
    products, ideals, skews = batches_of(instance)
    run.offer(instance.solution(products[by_due_date(instance)].tolist()))
    weights = np.array([float(exact(product.batch_size) / unit) ** 2 for product in instance.products])[products]
    terms = np.c_[weights * np.bincount(products)[products], weights * skews]
    auction = Auction(ideals, terms, np.zeros(total), np.zeros(-(-total // BLOCK)), ints(total), ints(total), ints(1))
    floor, least_bid, rounds = rounding(instance), float(terms[:, 0].max()) * len(instance.products) ** 2 / 16, 0
    while rounds != run.budget.iterations:
        rounds += 1
        auction.holders[:], auction.waiting[:], auction.state[0] = -1, np.argsort(terms[:, 0], kind="stable"), total
        for amount in run.slices():
            if not _bid(auction, least_bid, amount):
                break
        run.checkpoint()
        auction.prices[:] -= (lowest := auction.prices.min())
        auction.block_prices[:] -= lowest
        order, (cost, regret) = products[auction.holders], _certificate(auction, run)
        error = ROUNDING * total * (auction.prices.max() + cost / total * 32)
        run.offer(instance.solution(order.tolist()))
        bound = floor + Fraction(math.ceil(cost - regret - error)) * unit**2 / total
        is_last = bound == run.objective or least_bid < max(0.1 / total, 64 * ROUNDING * auction.prices.max())
        # A bound within the tolerance would end the run; while time is plenty, go on to the exact optimum.
        if is_last or run.elapsed() > run.remaining() / 4 or bound * (1 + TOLERANCE) < (run.objective or 0):
            run.prove(bound, "assignment", Basis.FLOATING_POINT)
        if is_last:
            return
        least_bid /= SHRINKAGE
    run.count_iterations(rounds)


def batches_of(instance: LevelLine) -> tuple[Ints, Ints, Ints]:
    """Each batch's product, ideal position and skew."""
    counts, total = np.array([product.batches for product in instance.products]), instance.total
    products = np.arange(len(counts)).repeat(counts)
    odd = 2 * (np.arange(total) - (counts.cumsum() - counts)[products]) + 1
    ideals = -(-odd * total // (2 * counts[products]))
    return products, as_ints(ideals - 1), counts[products] * (2 * ideals - 1) - odd * total


def by_due_date(instance: LevelLine) -> Ints:
    products, ideals, skews = batches_of(instance)
    return np.argsort(ideals - skews / (2 * np.bincount(products)[products]), kind="stable")


def _certificate(auction: Auction, run: Run) -> tuple[float, float]:
    """The assignment's cost, and by how much its batches would in all rather stand elsewhere."""
    costs, done = np.zeros((len(auction.prices), 2)), 0
    for amount in run.slices(len(costs)):
        _regrets(auction, done, done + amount, costs)
        done += amount
    run.checkpoint()
    return math.fsum(costs[:, 0]), math.fsum(costs[:, 1])


@inline
def _cost(auction: Auction, batch: int, position: int) -> float:
    shift = position - auction.ideals[batch]
    return float(shift * (auction.terms[batch, 0] * shift + auction.terms[batch, 1]))


@inline
def _best_two(auction: Auction, batch: int) -> tuple[int, float, float]:
    """The cheapest position with its price, that sum, and the next. Blocks are scanned outwards while they matter."""
    ideal, total = auction.ideals[batch], len(auction.prices)
    chosen, best, second = ideal, math.inf, math.inf
    for direction in (1, -1):
        block = ideal // BLOCK + min(direction, 0)
        while 0 <= block < len(auction.block_prices):
            first, last = block * BLOCK, min(total, (block + 1) * BLOCK) - 1
            nearest = _cost(auction, batch, min(max(ideal, first), last))
            if nearest >= second:  # prices are never negative
                break
            if nearest + auction.block_prices[block] < second:
                for position in range(first, last + 1):
                    value = _cost(auction, batch, position) + auction.prices[position]
                    if value < second:
                        chosen, best, second = (position, value, best) if value < best else (chosen, best, value)
            block += direction
    return chosen, best, second


@kernel
def _bid(auction: Auction, least_bid: float, bids: int) -> bool:
    """False once every batch has a position."""
    for _ in range(bids):
        if auction.state[0] == 0:
            return False
        batch = auction.waiting[auction.state[0] - 1]
        position, best, second = _best_two(auction, batch)
        auction.prices[position] += least_bid + (second - best if second < math.inf else 0.0)
        block, lowest = position // BLOCK, math.inf
        for price in auction.prices[block * BLOCK : (block + 1) * BLOCK]:
            lowest = min(lowest, price)
        auction.block_prices[block] = lowest
        auction.waiting[auction.state[0] - 1] = auction.holders[position]
        auction.state[0] -= auction.holders[position] < 0
        auction.holders[position] = batch
    return auction.state[0] > 0


@kernel
def _regrets(auction: Auction, first: int, last: int, costs: Floats2) -> None:
    for position in range(first, last):
        batch = auction.holders[position]
        costs[position, 0] = _cost(auction, batch, position)
        costs[position, 1] = costs[position, 0] + auction.prices[position] - _best_two(auction, batch)[1]
