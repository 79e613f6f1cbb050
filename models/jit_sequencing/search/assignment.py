"""Kubiak and Sethi's assignment of batches to positions, solved by auctions with ever smaller bids (ε-scaling)."""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import islice

from lotbench.bounds.jit_sequencing.quick import rounding
from lotbench.catalogue.scopes import as_declared
from lotbench.models.jit_sequencing.search.auction import ROUNDING, Auction, new_auction, play_round, steepness
from lotbench.models.jit_sequencing.search.exact_auction import ExactAuction
from lotbench.models.jit_sequencing.search.ideal_positions import batches_of
from lotbench.problems.jit_sequencing.instance import JitSequencing
from lotbench.shops.jit_sequencing.evaluator import Evaluator
from lotbench.shops.jit_sequencing.line import Line, Wholes
from lotbench.solving.basis import Basis
from lotbench.solving.run import TOLERANCE, Run

FIRST_SHIFT = 1 / 4  # of the number of products: the first least bid is what so long a shift costs the steepest batch
SHRINKAGE = 6  # of the least bid, from round to round
ENOUGH_TICKS = 0.1  # a round whose least bids add up to less is the last in floating point
FINEST_BID = 64 * ROUNDING  # of the highest price; a smaller bid would drown in rounding errors
EARLY = 1 / 4  # time is plenty while the time used is less than this share of the time left


@as_declared
def solve(instance: JitSequencing, run: Run) -> None:
    """Solve the assignment by auction. An iteration is one round of the auction."""
    line = Line(instance)
    batches, evaluator = batches_of(line), Evaluator(line)
    run.offer(instance.solution(batches.by_due_date().tolist()))
    auction = new_auction(batches)
    first_bid = float(steepness(auction).max()) * (FIRST_SHIFT * len(line.counts)) ** 2
    floor, tick, rounds = rounding(instance), line.size_unit**2 / line.total, 0
    lower_bound, source, basis = floor, "rounding", Basis.WHOLE_NUMBERS
    try:
        for ticks, round_basis in islice(_rounds(auction, batches.weights, first_bid, run), run.budget.iterations):
            rounds += 1
            order = batches.products[auction.holders]
            run.offer(partial(instance.solution, order.tolist()), evaluator.deviation(order))
            if (proven := floor + tick * ticks) > lower_bound:
                lower_bound, source, basis = proven, "assignment", round_basis
            if lower_bound == run.objective:
                return
            # A bound within the tolerance would end the run; while time is plenty, go on to the exact optimum.
            if run.elapsed() > EARLY * run.remaining() or lower_bound * (1 + TOLERANCE) < (run.objective or 0):
                run.prove(lower_bound, source, basis)
    finally:
        run.prove(lower_bound, source, basis)
    run.count_iterations(rounds)


def _rounds(auction: Auction, weights: Wholes, least_bid: float, run: Run) -> Iterator[tuple[int, Basis]]:
    """Each round's bound in ticks: in floating point while its digits last, and then in whole numbers."""
    while least_bid >= max(ENOUGH_TICKS / len(weights) / SHRINKAGE, FINEST_BID * auction.prices.max()):
        yield play_round(auction, least_bid, run), Basis.FLOATING_POINT
        least_bid /= SHRINKAGE
    finish = ExactAuction(auction, weights)
    while True:
        yield finish.play_round(Fraction(least_bid), run), Basis.WHOLE_NUMBERS
        least_bid /= SHRINKAGE
