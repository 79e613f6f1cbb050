"""Carries an auction on in whole numbers of any length, where floating point has too few digits for a proof.

Amounts are counted in parts of a tick, Q + 1 to the tick. A round with a least bid of one part leaves each batch
within a part of its best choice, and so all of them within less than a tick: that is the optimum, with its proof.
The floating-point prices are kept beside the exact ones, and rule out all but a few positions for each bid.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, Ints2, as_ints, inline, ints, kernel, subroutine
from lotbench.models.jit_sequencing.search.auction import (
    BLOCK,
    COUNT,
    NOBODY,
    SKEW,
    Auction,
    award,
    cheapest_for,
    cost_at,
    next_bidder,
    reopen,
)
from lotbench.shops.jit_sequencing.line import Wholes
from lotbench.solving.run import Run

BITS = 30  # of a digit: two products of digits and a carry fit 63 bits
MASK = 2**BITS - 1
DOUBT = 1 + 2.0**-44  # a floating-point value is a sum of a few positive terms, so well within this of the exact one
BEST, SECOND, TRIAL = VALUES = range(3)


class ExactValues(NamedTuple):
    """The auction's exact numbers, each a row of digits with the lowest first."""

    weights: Ints2  # [batch]
    prices: Ints2  # [position]
    least_bid: Ints
    values: Ints2  # cost and price together, of the BEST, the SECOND and the TRIAL position
    digit_ticks: Floats  # [digit]: its worth in ticks


class ExactAuction:
    def __init__(self, auction: Auction, weights: Wholes) -> None:
        self.auction, self.parts = auction, len(weights) + 1
        self.weights = weights * self.parts
        self.prices = np.array([int(price) for price in auction.prices * self.parts], dtype=object)

    def play_round(self, least_bid: Fraction, run: Run) -> int:
        """Give every batch a position. Returns a lower bound in ticks."""
        auction, exact_values = self.auction, self._ledger(max(1, int(least_bid * self.parts)))
        auction.prices[:] = exact_values.prices @ exact_values.digit_ticks
        auction.block_prices[:] = np.minimum.reduceat(auction.prices, np.arange(0, len(auction.prices), BLOCK))
        reopen(auction)
        for amount in run.slices():
            if not _bid(auction, exact_values, amount):
                break
        best_values, done = np.zeros_like(exact_values.least_bid), 0
        for amount in run.slices(len(auction.prices)):
            _add_best_values(auction, exact_values, done, done + amount, best_values)
            done += amount
        run.checkpoint()
        worths = np.array([1 << BITS * digit for digit in range(len(best_values))], dtype=object)
        prices = exact_values.prices.astype(object).dot(worths)
        self.prices = prices - prices.min()
        return int(-((prices.sum() - best_values.astype(object).dot(worths)) // self.parts))

    def _ledger(self, least_bid: int) -> ExactValues:
        # A bid looks at some position that is still free, so no price passes those by more than two costs and bids.
        # A value adds one more cost, and a fourth is to spare.
        dearest = self.weights.max() * self.parts**3
        length = (self.prices.max() + 4 * (dearest + least_bid)).bit_length() // BITS + 1

        def digits(numbers: Wholes) -> Ints2:
            return as_ints(np.transpose([numbers >> BITS * digit & MASK for digit in range(length)]))

        return ExactValues(
            weights=digits(self.weights),
            prices=digits(self.prices),
            least_bid=digits(np.array([least_bid], dtype=object)).ravel(),
            values=ints(len(VALUES), length),
            digit_ticks=2.0 ** (BITS * np.arange(length)) / self.parts,
        )


@inline
def _is_less(left: Ints, right: Ints) -> bool:
    digit = len(left) - 1
    while digit > 0 and left[digit] == right[digit]:
        digit -= 1
    return bool(left[digit] < right[digit])


@inline
def _try(auction: Auction, exact_values: ExactValues, batch: int, position: int) -> None:
    """Put the batch's cost at the position, with its price, into the trial value. O(digits)."""
    shift = position - auction.ideals[batch]
    factor = shift * (int(auction.terms[batch, COUNT]) * shift + int(auction.terms[batch, SKEW]))  # at most Q³
    carry = 0
    for digit in range(len(exact_values.digit_ticks)):
        weight = exact_values.weights[batch, digit]
        carry += weight * (factor & MASK) + exact_values.prices[position, digit]
        exact_values.values[TRIAL, digit] = carry & MASK
        carry = (carry >> BITS) + weight * (factor >> BITS)


@subroutine
def _choose(auction: Auction, exact_values: ExactValues, batch: int) -> int:
    """The batch's cheapest position. Its value and the next are left in the exact_values.

    The scan of `cheapest_for`, with O(digits) for each position that floating point cannot rule out.
    """
    values = exact_values.values
    chosen = ideal = auction.ideals[batch]
    limit = cheapest_for(auction, batch).second_value * DOUBT
    values[BEST, -1] = values[SECOND, -1] = MASK + 1  # a top digit above every number's
    for direction in (1, -1):
        block = ideal // BLOCK + min(direction, 0)
        while 0 <= block < len(auction.block_prices):
            first, last = block * BLOCK, min(len(auction.prices), (block + 1) * BLOCK) - 1
            nearest = cost_at(auction, batch, min(max(ideal, first), last))
            if nearest > limit:
                break
            if nearest + auction.block_prices[block] <= limit:
                for position in range(first, last + 1):
                    if cost_at(auction, batch, position) + auction.prices[position] > limit:
                        continue
                    _try(auction, exact_values, batch, position)
                    if _is_less(values[TRIAL], values[BEST]):
                        chosen = position
                        for digit in range(len(exact_values.digit_ticks)):
                            values[SECOND, digit], values[BEST, digit] = values[BEST, digit], values[TRIAL, digit]
                    elif _is_less(values[TRIAL], values[SECOND]):
                        for digit in range(len(exact_values.digit_ticks)):
                            values[SECOND, digit] = values[TRIAL, digit]
            block += direction
    return chosen


@kernel
def _bid(auction: Auction, exact_values: ExactValues, bids: int) -> bool:
    """Make up to `bids` exact bids, and return whether a batch still waits.

    The floating-point prices follow them. It needs two positions or more.
    """
    for _ in range(bids):
        batch = next_bidder(auction)
        if batch == NOBODY:
            return False
        position = _choose(auction, exact_values, batch)
        carry, auction.prices[position] = 0, 0.0
        for digit in range(len(exact_values.digit_ticks)):
            margin = exact_values.values[SECOND, digit] - exact_values.values[BEST, digit]
            carry += exact_values.prices[position, digit] + margin + exact_values.least_bid[digit]
            exact_values.prices[position, digit] = carry & MASK
            auction.prices[position] += (carry & MASK) * exact_values.digit_ticks[digit]
            carry >>= BITS
        award(auction, position)
    return next_bidder(auction) != NOBODY


@kernel
def _add_best_values(auction: Auction, exact_values: ExactValues, first: int, end: int, total: Ints) -> None:
    """Add a range of batches' cheapest values to the total, digit by digit and with no carry. One scan each."""
    for batch in range(first, end):
        _choose(auction, exact_values, batch)
        for digit in range(len(total)):
            total[digit] += exact_values.values[BEST, digit]
