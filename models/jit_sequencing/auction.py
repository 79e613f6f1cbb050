"""An auction of positions among batches, in floating point. It never builds the matrix of costs.

A batch that stands δ positions from its ideal one costs weight·δ·(q·δ + skew) ticks above the rounding bound,
where a tick is 1/Q of a squared size unit. Any prices give a lower bound, so every round proves its own gap.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.kernel import Floats, Floats2, Ints, inline, ints, kernel
from lotbench.run import Run

BLOCK = 32
ROUNDING = 2.0**-50
WEIGHT, COUNT, SKEW = range(3)  # of Auction.terms


class Auction(NamedTuple):
    ideals: Ints  # [batch]: its best position, from 0
    terms: Floats2  # [batch]: weight, q and skew. Only the weight is rounded, so no difference loses digits
    prices: Floats
    block_prices: Floats  # the least in each block of positions
    holders: Ints  # [position]
    waiting: Ints  # a stack of the batches without a position
    state: Ints  # its height


def new_auction(ideals: Ints, terms: Floats2) -> Auction:
    total = len(ideals)
    return Auction(ideals, terms, np.zeros(total), np.zeros(-(-total // BLOCK)), ints(total), ints(total), ints(1))


def steepness(auction: Auction) -> Floats:
    return auction.terms[:, WEIGHT] * auction.terms[:, COUNT]


def reopen(auction: Auction) -> None:
    """Take all positions back, and keep their prices."""
    auction.holders[:], auction.state[0] = -1, len(auction.holders)
    auction.waiting[:] = np.argsort(steepness(auction), kind="stable")


def play_round(auction: Auction, least_bid: float, run: Run) -> int:
    """Give every batch a position. Returns a lower bound in ticks, less a margin for rounding."""
    reopen(auction)
    for amount in run.slices():
        if not _bid(auction, least_bid, amount):
            break
    run.checkpoint()
    auction.prices[:] -= (lowest := auction.prices.min())
    auction.block_prices[:] -= lowest
    cost, regret = _certificate(auction, run)
    return math.ceil(cost - regret - ROUNDING * (len(auction.prices) * auction.prices.max() + 32 * cost))


def _certificate(auction: Auction, run: Run) -> tuple[float, float]:
    """The assignment's cost, and by how much its batches would in all rather stand elsewhere."""
    costs, done = np.zeros((len(auction.prices), 2)), 0
    for amount in run.slices(len(costs)):
        _regrets(auction, done, done + amount, costs)
        done += amount
    run.checkpoint()
    return math.fsum(costs[:, 0]), math.fsum(costs[:, 1])


@inline
def cost_at(auction: Auction, batch: int, position: int) -> float:
    shift = position - auction.ideals[batch]
    return float(
        auction.terms[batch, WEIGHT] * shift * (auction.terms[batch, COUNT] * shift + auction.terms[batch, SKEW])
    )


@inline
def best_two(auction: Auction, batch: int) -> tuple[int, float, float]:
    """The cheapest position with its price, that sum, and the next. Blocks are scanned outwards while they matter."""
    ideal, total = auction.ideals[batch], len(auction.prices)
    chosen, best, second = ideal, math.inf, math.inf
    for direction in (1, -1):
        block = ideal // BLOCK + min(direction, 0)
        while 0 <= block < len(auction.block_prices):
            first, last = block * BLOCK, min(total, (block + 1) * BLOCK) - 1
            nearest = cost_at(auction, batch, min(max(ideal, first), last))
            if nearest >= second:  # prices are never negative
                break
            if nearest + auction.block_prices[block] < second:
                for position in range(first, last + 1):
                    value = cost_at(auction, batch, position) + auction.prices[position]
                    if value < second:
                        chosen, best, second = (position, value, best) if value < best else (chosen, best, value)
            block += direction
    return chosen, best, second


@inline
def award(auction: Auction, position: int) -> None:
    """Give a position, whose price has just risen, to the batch on top of the stack. Its holder waits instead."""
    block, lowest = position // BLOCK, math.inf
    for price in auction.prices[block * BLOCK : (block + 1) * BLOCK]:
        lowest = min(lowest, price)
    auction.block_prices[block] = lowest
    batch = auction.waiting[auction.state[0] - 1]
    auction.waiting[auction.state[0] - 1] = auction.holders[position]
    auction.state[0] -= auction.holders[position] < 0
    auction.holders[position] = batch


@kernel
def _bid(auction: Auction, least_bid: float, bids: int) -> bool:
    """False once every batch has a position."""
    for _ in range(bids):
        if auction.state[0] == 0:
            return False
        batch = auction.waiting[auction.state[0] - 1]
        position, best, second = best_two(auction, batch)
        auction.prices[position] += least_bid + (second - best if second < math.inf else 0.0)
        award(auction, position)
    return auction.state[0] > 0


@kernel
def _regrets(auction: Auction, first: int, last: int, costs: Floats2) -> None:
    for position in range(first, last):
        batch = auction.holders[position]
        costs[position, 0] = cost_at(auction, batch, position)
        costs[position, 1] = costs[position, 0] + auction.prices[position] - best_two(auction, batch)[1]
