"""F and the takt constraint in floating point, for searches: F = Q·Σb² - Σ(bq)²/Q.

Feasibility is exact. `BatchingShop.evaluate` gives the exact F of what a search offers.
"""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, inline, kernel
from lotbench.shops.jit_batching.choice_table import ChoiceTable


class Evaluation(NamedTuple):
    objective: float
    is_feasible: bool


class Sums(NamedTuple):
    """All that is needed of a solution to evaluate it and its neighbours."""

    total: int  # Q
    squared_sizes: float  # Σb²
    squared_outputs: float  # Σ(bq)²
    tightest: int  # the product with the lowest limit on Q
    limit: int  # that limit
    next_limit: int  # the lowest among the other products


@inline
def _squared_output(table: ChoiceTable, choice: int) -> float:
    return float(table.squared_sizes[choice] * table.counts[choice] * table.counts[choice])


@inline
def sums_of(table: ChoiceTable, picks: Ints) -> Sums:
    """The sums of a solution. O(products)."""
    total, squared_sizes, squared_outputs = 0, 0.0, 0.0
    tightest, limit, next_limit = 0, HUGE, HUGE
    for product in range(len(picks)):
        pick = picks[product]
        total += table.counts[pick]
        squared_sizes += table.squared_sizes[pick]
        squared_outputs += _squared_output(table, pick)
        next_limit = min(next_limit, max(limit, table.limits[pick]))
        if table.limits[pick] < limit:
            tightest, limit = product, table.limits[pick]
    return Sums(
        total=total,
        squared_sizes=squared_sizes,
        squared_outputs=squared_outputs,
        tightest=tightest,
        limit=limit,
        next_limit=next_limit,
    )


@kernel
def evaluate(table: ChoiceTable, picks: Ints) -> Evaluation:
    """The objective of a solution, and whether it is feasible. O(products)."""
    sums = sums_of(table, picks)
    objective = sums.squared_sizes * sums.total - sums.squared_outputs / sums.total
    return Evaluation(objective=objective, is_feasible=sums.total <= sums.limit)


@inline
def evaluate_move(table: ChoiceTable, sums: Sums, product: int, old: int, new: int) -> Evaluation:
    """Evaluate the solution that has these sums, once a product moves from its choice `old` to `new`. O(1)."""
    total = sums.total - table.counts[old] + table.counts[new]
    squared_sizes = sums.squared_sizes - table.squared_sizes[old] + table.squared_sizes[new]
    squared_outputs = sums.squared_outputs - _squared_output(table, old) + _squared_output(table, new)
    limit = min(table.limits[new], sums.next_limit if product == sums.tightest else sums.limit)
    return Evaluation(objective=squared_sizes * total - squared_outputs / total, is_feasible=total <= limit)
