"""The exact deviation of an order.

With x batches of a product in the first k positions, Q²·Σ(x - k·q/Q)² = Q²·Σx² - 2Qq·Σkx + q²·Σk². Only Σx² and Σkx
depend on the order. They are at most Q³, which fits 64 bits for every Q that an instance may have.
"""

from fractions import Fraction
from typing import NamedTuple

from lotbench.compiling.kernel import Ints, ints, kernel
from lotbench.shops.jit_sequencing.line import Line


class Sums(NamedTuple):
    made: Ints  # [product]: x at the last position
    squares: Ints  # [product]: Σx²
    moments: Ints  # [product]: Σkx


@kernel
def measure(order: Ints, sums: Sums) -> None:
    """Set the sums to those of the order. A batch raises x by one, from its position to the end. O(Q)."""
    total = len(order)
    for product in range(len(sums.made)):
        sums.made[product] = sums.squares[product] = sums.moments[product] = 0
    for position, product in enumerate(order):
        positions_on = total - position  # k runs from position + 1 to Q
        sums.squares[product] += (2 * sums.made[product] + 1) * positions_on
        sums.moments[product] += (position + 1 + total) * positions_on // 2
        sums.made[product] += 1


class Evaluator:
    """An evaluator of orders, for one thread at a time."""

    def __init__(self, line: Line) -> None:
        products, total, counts = len(line.counts), line.total, line.counts.astype(object)
        self._sums = Sums(made=ints(products), squares=ints(products), moments=ints(products))
        self._total, self._unit = total, (line.size_unit / total) ** 2
        self._weights, self._weighted_counts = line.whole_weights, line.whole_weights * counts
        self._constant = self._weighted_counts.dot(counts) * (total * (total + 1) * (2 * total + 1) // 6)

    def deviation(self, order: Ints) -> Fraction:
        measure(order, self._sums)
        squares = self._weights.dot(self._sums.squares.astype(object))
        moments = self._weighted_counts.dot(self._sums.moments.astype(object))
        return self._unit * (self._total**2 * squares - 2 * self._total * moments + self._constant)
