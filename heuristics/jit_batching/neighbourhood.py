"""The neighbourhood of section 3.2: one product moves by up to rho acceptable values. A neighbour costs O(1)."""

import math
from typing import NamedTuple

from lotbench.compiling.kernel import Ints, inline, kernel, subroutine
from lotbench.shops.jit_batching.choice_table import ChoiceTable, lowest_choice
from lotbench.shops.jit_batching.evaluator import evaluate, evaluate_move, sums_of

LEAST_GAIN = 1e-13  # relative; an improvement must exceed the rounding error, or a descent could cycle
MOST_NEIGHBOURS = 10**7  # of one descent, so that the time limit is checked in time on huge instances


class Move(NamedTuple):
    objective: float  # after it; infinite where there is no move
    product: int
    choice: int


@inline
def copy_picks(source: Ints, target: Ints) -> None:
    for product in range(len(source)):
        target[product] = source[product]


@inline
def _within_reach(table: ChoiceTable, product: int, choice: int, rho: int) -> tuple[int, int]:
    """The range of the product's choices that are at most rho away."""
    return max(table.starts[product], choice - rho), min(table.starts[product + 1], choice + rho + 1)


@subroutine
def best_move(table: ChoiceTable, picks: Ints, rho: int, feasible_only: bool) -> Move:
    """The move to the best neighbour, even if that is worse.

    Without any, a move that changes nothing. O(rho·products).
    """
    sums, best, best_product, best_choice = sums_of(table, picks), math.inf, 0, picks[0]
    for product in range(len(picks)):
        old = picks[product]
        first, end = _within_reach(table, product, old, rho)
        for new in range(first, end):
            objective, is_feasible = evaluate_move(table, sums, product, old, new)
            if objective < best and new != old and (is_feasible or not feasible_only):
                best, best_product, best_choice = objective, product, new
    return Move(objective=best, product=best_product, choice=best_choice)


@inline
def _best_two_moves(table: ChoiceTable, picks: Ints, rho: int, single: Move) -> tuple[Move, Move]:
    """The two moves to the best feasible solution, through any other; `single` twice, unless they beat it.

    Both carry the objective at the end. O((rho·products)²), and `picks` is left as it was.
    """
    opening = closing = single
    for product in range(len(picks)):
        old = picks[product]
        first, end = _within_reach(table, product, old, rho)
        for new in range(first, end):
            picks[product] = new
            following = best_move(table, picks, rho, True)
            if following.objective < closing.objective:
                opening, closing = Move(objective=following.objective, product=product, choice=new), following
        picks[product] = old
    return opening, closing


@kernel
def descend(table: ChoiceTable, picks: Ints, rho: int, depth: int) -> float:
    """Best improvement among feasible solutions, looking one or two moves ahead. O((rho·products)^depth) a step.

    Returns the F of `picks`, which it changes; infinity if they are infeasible and have no feasible neighbour.
    """
    start, neighbours = evaluate(table, picks), 2 * rho * len(picks)
    objective = start.objective if start.is_feasible else math.inf
    for _ in range(1 + MOST_NEIGHBOURS // neighbours**depth):
        opening = closing = best_move(table, picks, rho, True)
        if depth > 1:
            opening, closing = _best_two_moves(table, picks, rho, closing)
        if not closing.objective < objective - LEAST_GAIN * abs(closing.objective):
            break
        picks[opening.product] = opening.choice
        picks[closing.product] = closing.choice
        objective = closing.objective
    return objective


@kernel
def raise_to_takt(table: ChoiceTable, picks: Ints) -> bool:
    """Give more batches to the products that break the takt, until none does. False if one runs out of choices.

    It ends at the least feasible solution above `picks`. O(products · log choices) a pass.
    """
    while True:
        sums = sums_of(table, picks)
        if sums.total <= sums.limit:
            return True
        for product in range(len(picks)):
            needed = lowest_choice(table, product, sums.total)
            if needed == table.starts[product + 1]:
                return False
            picks[product] = max(picks[product], needed)
