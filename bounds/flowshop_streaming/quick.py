"""The machine, lot and two-machine bounds. docs/flowshop-streaming.md says why each holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lotbench.bounds.flowshop_streaming.blocks import BACK, Array, Blocks, blocks_of
from lotbench.problems.flowshop_streaming.instance import FlowShop

MOST_PAIRED_MACHINES = 20
MOST_PAIRED_CELLS = 2_000_000


def machine(instance: FlowShop) -> Fraction:
    """A machine's load, with the idle time that the first lot forces before it and another lot after it."""
    blocks = blocks_of(instance)
    if blocks.mingles:  # others can fill that idle time
        ends = blocks.lead_times().min(axis=0) + blocks.lead_times(BACK).min(axis=0)[::-1]
        return blocks.grid.value((blocks.loads.sum(axis=0) + ends).max())
    heads = blocks.spans(0) - blocks.loads
    tails = blocks.spans(0, BACK)[:, ::-1] - blocks.loads
    return blocks.grid.value((blocks.loads.sum(axis=0) + least_of_two_lots(heads, tails)).max())


def lot(instance: FlowShop) -> Fraction:
    """A lot's own makespan, with every other lot before it on the first machine or after it on the last."""
    blocks = blocks_of(instance)
    shorter = np.minimum(blocks.loads[:, 0], blocks.loads[:, -1])
    return blocks.grid.value((blocks.spans(0)[:, -1] + shorter.sum() - shorter).max())


def two_machine(instance: FlowShop) -> Fraction:
    """The optimum of a pair of machines, with those between them as mere delays."""
    blocks = blocks_of(instance)
    return blocks.grid.value(max((pair.bound for pair in machine_pairs(blocks)), default=blocks.loads[:, 0].sum()))


def least_of_two_lots(heads: Array, tails: Array) -> Array:
    """Per column, the least head plus tail of two different lots; for a single lot, the larger of the two."""
    if len(heads) == 1:
        return np.maximum(heads[0], tails[0])
    two_heads, two_tails = np.partition(heads, 1, axis=0)[:2], np.partition(tails, 1, axis=0)[:2]
    apart = np.minimum(two_heads[0] + two_tails[1], two_heads[1] + two_tails[0])
    return np.where(heads.argmin(axis=0) == tails.argmin(axis=0), apart, two_heads[0] + two_tails[0])


@dataclass(frozen=True)
class Pair:
    """Two machines, the lots in their best order for them, and each one's span from the first to the second."""

    first: int
    second: int
    order: Array
    spans: Array
    bound: int


def machine_pairs(blocks: Blocks) -> Iterator[Pair]:
    """The pairs of the most loaded machines, each solved by Johnson's rule with Mitten's lags."""
    count = min(MOST_PAIRED_MACHINES, max(2, int((MOST_PAIRED_CELLS / len(blocks.loads)) ** 0.5)))
    machines = sorted(np.argsort(-blocks.loads.sum(axis=0), kind="stable")[:count].tolist())
    heads, tails = blocks.lead_times().min(axis=0), blocks.lead_times(BACK).min(axis=0)[::-1]
    for position, first in enumerate(machines[:-1]):
        spans = blocks.spans(first)
        for second in machines[position + 1 :]:
            order, span = johnson(blocks.loads[:, [first]], blocks.loads[:, [second]], spans[:, [second]])
            yield Pair(
                first, second, order[:, 0], spans[order[:, 0], second], int(heads[first] + span[0] + tails[second])
            )


def johnson(first_loads: Array, second_loads: Array, spans: Array) -> tuple[Array, Array]:
    """For each column, a pair of machines: the lots' best order, and the time from its start to its end."""
    run_in, run_out = spans - second_loads, spans - first_loads
    late = run_in > run_out
    order = np.lexsort((np.where(late, -run_out, run_in), late), axis=0)
    run_in, run_out = (np.take_along_axis(times, order, axis=0) for times in (run_in, run_out))
    return order, ((run_in - run_out).cumsum(axis=0) + run_out).max(axis=0) + second_loads.sum(axis=0)
