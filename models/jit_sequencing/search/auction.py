"""An auction of positions among batches, in floating point. It never builds the matrix of costs.

Costs are the ticks of `ideal_positions`. Any prices give a lower bound, so every round proves its own gap.
"""

import math
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, inline, ints, kernel
from lotbench.models.jit_sequencing.search.ideal_positions import Batches
from lotbench.solving.run import Run

BLOCK = 32  # positions that are skipped together
ROUNDING = 2.0**-50  # relative; covers the few operations behind one cost with its price
COST_ROUNDINGS = 32  # a generous count of how often that error of the costs enters a bound
NOBODY = -1
WEIGHT, COUNT, SKEW = range(3)  # of Auction.terms
HEIGHT = 0  # of Auction.stack_state


class Auction(NamedTuple):
    """The state of the auction.

    Prices are never negative, and each holder is within the least bid of its cheapest position.
    """

    ideals: Ints  # [batch]: its ideal position
    terms: Floats2  # [batch]: WEIGHT, COUNT and SKEW. Only the weight is rounded, so no difference loses digits
    prices: Floats  # [position]
    block_prices: Floats  # the least in each block of positions
    holders: Ints  # [position]: a batch, or NOBODY
    waiting: Ints  # a stack of the batches without a position
    stack_state: Ints  # its HEIGHT


class Cheapest(NamedTuple):
    """A batch's cheapest position. A value is the cost together with the price."""

    position: int
    value: float
    second_value: float  # infinite if there is only one position


def new_auction(batches: Batches) -> Auction:
    total = len(batches.ideals)
    return Auction(
        ideals=batches.ideals,
        terms=np.c_[batches.weights.astype(float), batches.counts, batches.skews],
        prices=np.zeros(total),
        block_prices=np.zeros(-(-total // BLOCK)),
        holders=ints(total),
        waiting=ints(total),
        stack_state=ints(1),
    )


def steepness(auction: Auction) -> Floats:
    """The factor of δ² in each batch's cost."""
    return auction.terms[:, WEIGHT] * auction.terms[:, COUNT]


def reopen(auction: Auction) -> None:
    """Take all positions back, and keep their prices. The steepest batch bids first."""
    auction.holders[:], auction.stack_state[HEIGHT] = NOBODY, len(auction.holders)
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
    return math.ceil(cost - regret - ROUNDING * (len(auction.prices) * auction.prices.max() + COST_ROUNDINGS * cost))


def _certificate(auction: Auction, run: Run) -> tuple[float, float]:
    """The assignment's cost, and the total that its batches would save at their cheapest positions."""
    costs, regrets, done = np.zeros_like(auction.prices), np.zeros_like(auction.prices), 0
    for amount in run.slices(len(costs)):
        _appraise(auction, done, done + amount, costs, regrets)
        done += amount
    run.checkpoint()
    return math.fsum(costs), math.fsum(regrets)


@inline
def cost_at(auction: Auction, batch: int, position: int) -> float:
    """A batch's cost at a position: 0 at the ideal one, and never falling away from it. O(1)."""
    shift = position - auction.ideals[batch]
    return float(
        auction.terms[batch, WEIGHT] * shift * (auction.terms[batch, COUNT] * shift + auction.terms[batch, SKEW])
    )


@inline
def cheapest_for(auction: Auction, batch: int) -> Cheapest:
    """Find a batch's cheapest position, scanning blocks outwards from the ideal one until the cost alone is too high.

    O(Q) at worst.
    """
    ideal, total = auction.ideals[batch], len(auction.prices)
    chosen, best, second = ideal, math.inf, math.inf
    for direction in (1, -1):
        block = ideal // BLOCK + min(direction, 0)
        while 0 <= block < len(auction.block_prices):
            first, last = block * BLOCK, min(total, (block + 1) * BLOCK) - 1
            nearest = cost_at(auction, batch, min(max(ideal, first), last))
            if nearest >= second:
                break
            if nearest + auction.block_prices[block] < second:
                for position in range(first, last + 1):
                    value = cost_at(auction, batch, position) + auction.prices[position]
                    if value < second:
                        chosen, best, second = (position, value, best) if value < best else (chosen, best, value)
            block += direction
    return Cheapest(position=chosen, value=best, second_value=second)


@inline
def next_bidder(auction: Auction) -> int:
    """The batch on top of the stack, or NOBODY."""
    height = auction.stack_state[HEIGHT]
    return int(auction.waiting[height - 1]) if height else NOBODY


@inline
def award(auction: Auction, position: int) -> None:
    """Give a position, whose price has just risen, to the next bidder. Its holder waits instead. O(BLOCK)."""
    block, lowest = position // BLOCK, math.inf
    for price in auction.prices[block * BLOCK : (block + 1) * BLOCK]:
        lowest = min(lowest, price)
    auction.block_prices[block] = lowest
    top, outbid = auction.stack_state[HEIGHT] - 1, auction.holders[position]
    auction.holders[position], auction.waiting[top] = auction.waiting[top], outbid
    auction.stack_state[HEIGHT] -= outbid == NOBODY


@kernel
def _bid(auction: Auction, least_bid: float, bids: int) -> bool:
    """Make up to `bids` bids, and return whether a batch still waits.

    A bid raises the cheapest position to the value of the second, and then by the least bid.
    """
    for _ in range(bids):
        batch = next_bidder(auction)
        if batch == NOBODY:
            return False
        position, value, second_value = cheapest_for(auction, batch)
        auction.prices[position] += least_bid + (second_value - value if second_value < math.inf else 0.0)
        award(auction, position)
    return next_bidder(auction) != NOBODY


@kernel
def _appraise(auction: Auction, first: int, end: int, costs: Floats, regrets: Floats) -> None:
    """Fill in each holder's cost for a range of positions, and what its cheapest position would save it.

    One scan each.
    """
    for position in range(first, end):
        batch = auction.holders[position]
        costs[position] = cost_at(auction, batch, position)
        regrets[position] = costs[position] + auction.prices[position] - cheapest_for(auction, batch).value
