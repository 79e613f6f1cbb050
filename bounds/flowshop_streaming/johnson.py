"""Johnson's rule with Mitten's lags: the optimum of two machines, with those between them as mere delays."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lotbench.shops.flowshop_streaming.blocks import BACK, Blocks
from lotbench.shops.parts import Array

MOST_PAIRED_MACHINES = 20
MOST_PAIRED_CELLS = 2_000_000  # lots times machines squared


@dataclass(frozen=True)
class Pair:
    """Two machines, the lots in Johnson's order for them, and each lot's span from the first to the second."""

    first: int
    second: int
    order: Array
    spans: Array
    lower_bound: int


def machine_pairs(blocks: Blocks) -> Iterator[Pair]:
    """The pairs of the most loaded machines."""
    count = min(MOST_PAIRED_MACHINES, max(2, int((MOST_PAIRED_CELLS / len(blocks.loads)) ** 0.5)))
    machines = sorted(np.argsort(-blocks.loads.sum(axis=0), kind="stable")[:count].tolist())
    heads, tails = least_heads_and_tails(blocks)
    for position, first in enumerate(machines[:-1]):
        spans = blocks.spans(first)
        for second in machines[position + 1 :]:
            orders, makespans = johnson(blocks.loads[:, [first]], blocks.loads[:, [second]], spans[:, [second]])
            order, bound = orders[:, 0], int(heads[first] + makespans[0] + tails[second])
            yield Pair(first=first, second=second, order=order, spans=spans[order, second], lower_bound=bound)


def least_heads_and_tails(blocks: Blocks) -> tuple[Array, Array]:
    """[machine]: the least time before each machine can start, and the least from its end to that of the shop."""
    return blocks.lead_times().min(axis=0), blocks.lead_times(BACK).min(axis=0)[::-1]


def johnson(first_loads: Array, second_loads: Array, spans: Array) -> tuple[Array, Array]:
    """Johnson's order of the lots, and its makespan, for the pair of machines in each column. O(n log n) a pair."""
    run_in, run_out = spans - second_loads, spans - first_loads
    late = run_in > run_out
    order = np.lexsort((np.where(late, -run_out, run_in), late), axis=0)
    run_in, run_out = (np.take_along_axis(times, order, axis=0) for times in (run_in, run_out))
    return order, ((run_in - run_out).cumsum(axis=0) + run_out).max(axis=0) + second_loads.sum(axis=0)
