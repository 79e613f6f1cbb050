"""Goal chasing: each position takes the product that leaves the least deviation there."""

import math

import numpy as np

from lotbench.compiling.kernel import Floats, Ints, ints, kernel
from lotbench.problems.jit_sequencing.instance import JitSequencing
from lotbench.shops.jit_sequencing.line import Line
from lotbench.solving.run import Run


def solve(instance: JitSequencing, run: Run) -> None:
    """Build the sequence by goal chasing. If time runs out, the batches left go last."""
    line = Line(instance)
    made, order, done = ints(len(line.counts)), ints(line.total), 0
    for amount in run.slices(len(order)):
        _chase(line.counts, line.float_weights, made, order, done, done + amount)
        done += amount
    order[done:] = np.arange(len(made)).repeat(line.counts - made)
    run.offer(instance.solution(order.tolist()))


@kernel
def _chase(counts: Ints, weights: Floats, made: Ints, order: Ints, first: int, end: int) -> None:
    """Fill a range of positions; `made` counts each product's batches before it. O(products) a position.

    `rise` is Q times what one more batch adds to its product's deviation there. Ties go to the first product.
    """
    for position in range(first, end):
        least = math.inf
        for product in range(len(counts)):
            rise = weights[product] * (len(order) * (2 * made[product] + 1) - 2 * (position + 1) * counts[product])
            if made[product] < counts[product] and rise < least:
                least, order[position] = rise, product
        made[order[position]] += 1
