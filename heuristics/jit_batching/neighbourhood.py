"""The neighbourhood of section 3.2: one product moves by up to rho acceptable values. A neighbour costs O(1)."""

import math
from typing import NamedTuple

from lotbench.kernel import HUGE, Ints, inline, kernel
from lotbench.models.jit_batching.plans import Table, lowest_choice

LEAST_GAIN = 1e-13  # an improvement must exceed the rounding error, or a descent could cycle


class Sums(NamedTuple):
    total: int
    squares: float  # of b
    outputs: float  # of (bq)²
    tightest: int  # the product with the lowest limit
    limit: int
    next_limit: int


@inline
def sums_of(table: Table, picks: Ints) -> Sums:
    total, squares, outputs, tightest, limit, next_limit = 0, 0.0, 0.0, 0, HUGE, HUGE
    for product in range(len(picks)):
        pick = picks[product]
        total += table.counts[pick]
        squares += table.squares[pick]
        outputs += table.squares[pick] * table.counts[pick] * table.counts[pick]
        next_limit = min(next_limit, max(limit, table.limits[pick]))
        if table.limits[pick] < limit:
            tightest, limit = product, table.limits[pick]
    return Sums(total, squares, outputs, tightest, limit, next_limit)


@inline
def neighbour(table: Table, sums: Sums, product: int, old: int, new: int) -> tuple[float, bool]:
    """F, and whether the takt is kept, once a product moves from one choice to another."""
    total = sums.total - table.counts[old] + table.counts[new]
    outputs = sums.outputs - table.squares[old] * table.counts[old] * table.counts[old]
    outputs += table.squares[new] * table.counts[new] * table.counts[new]
    limit = min(table.limits[new], sums.next_limit if product == sums.tightest else sums.limit)
    return (sums.squares - table.squares[old] + table.squares[new]) * total - outputs / total, total <= limit


@kernel
def evaluate(table: Table, picks: Ints) -> tuple[float, bool]:
    sums = sums_of(table, picks)
    return sums.squares * sums.total - sums.outputs / sums.total, sums.total <= sums.limit


@inline
def copy(source: Ints, target: Ints) -> None:
    for product in range(len(source)):
        target[product] = source[product]


@kernel
def best_neighbour(table: Table, picks: Ints, rho: int, feasible_only: bool) -> tuple[float, int, int]:
    """Its F, product and choice; infinity if there is none."""
    sums, best, best_product, best_choice = sums_of(table, picks), math.inf, 0, picks[0]
    for product in range(len(picks)):
        old = picks[product]
        for new in range(max(table.starts[product], old - rho), min(table.starts[product + 1], old + rho + 1)):
            value, feasible = neighbour(table, sums, product, old, new)
            if value < best and new != old and (feasible or not feasible_only):
                best, best_product, best_choice = value, product, new
    return best, best_product, best_choice


@kernel
def descend(table: Table, picks: Ints, rho: int, depth: int) -> float:
    """Best improvement among feasible solutions, looking one or two steps ahead. Returns F; infinity if infeasible.

    It gives up after some 10**7 neighbours, so that the clock is seen in time on huge instances.
    """
    value, feasible = evaluate(table, picks)
    value, reach = value if feasible else math.inf, 2 * rho * len(picks)
    for _ in range(1 + 10**7 // reach**depth):
        best, product, choice = best_neighbour(table, picks, rho, True)
        via_product, via_choice = product, choice
        for first in range(len(picks) if depth > 1 else 0):
            old = picks[first]
            for new in range(max(table.starts[first], old - rho), min(table.starts[first + 1], old + rho + 1)):
                picks[first] = new
                further = best_neighbour(table, picks, rho, True)
                if further[0] < best:
                    best, product, choice, via_product, via_choice = (*further, first, new)
            picks[first] = old
        if not best < value - LEAST_GAIN * abs(best):
            break
        picks[via_product] = via_choice
        picks[product], value = choice, best
    return value


@kernel
def raise_to_takt(table: Table, picks: Ints) -> bool:
    """Give more batches to the products that break the takt, until none does. False if one runs out of choices."""
    while True:
        sums = sums_of(table, picks)
        if sums.total <= sums.limit:
            return True
        for product in range(len(picks)):
            needed = lowest_choice(table, product, sums.total)
            if needed == table.starts[product + 1]:
                return False
            picks[product] = max(picks[product], needed)
