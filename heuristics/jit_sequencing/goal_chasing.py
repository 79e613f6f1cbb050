"""Goal chasing: each position takes the product that leaves the least deviation there."""

import math

import numpy as np

from lotbench.kernel import Floats, Ints, as_ints, ints, kernel
from lotbench.problems.jit_sequencing.instance import JitSequencing
from lotbench.run import Run


def solve(instance: JitSequencing, run: Run) -> None:
    """If time runs out, the batches left go last."""
    counts = as_ints([product.batches for product in instance.products])
    weights = np.array([float(product.batch_size) ** 2 for product in instance.products])
    made, order, done = ints(len(counts)), ints(instance.total), 0
    for amount in run.slices(len(order)):
        _chase(counts, weights, made, order, done, done + amount)
        done += amount
    order[done:] = np.arange(len(counts)).repeat(counts - made)
    run.offer(instance.solution(order.tolist()))


@kernel
def _chase(counts: Ints, weights: Floats, made: Ints, order: Ints, first: int, last: int) -> None:
    """O(n) a position. Ties go to the first product."""
    for position in range(first, last):
        least = math.inf
        for product in range(len(counts)):
            rise = weights[product] * (len(order) * (2 * made[product] + 1) - 2 * (position + 1) * counts[product])
            if made[product] < counts[product] and rise < least:
                least, order[position] = rise, product
        made[order[position]] += 1
