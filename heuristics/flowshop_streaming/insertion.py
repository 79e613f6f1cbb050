"""Tries a lot in every position of a sequence in O(nm), by Taillard's heads and tails."""

from typing import NamedTuple

from lotbench.bounds.flowshop_streaming.blocks import BACK, FRONT, Blocks
from lotbench.kernel import Ints, Ints2, Ints4, inline, ints, kernel
from lotbench.models.flowshop_streaming.timing import advance, joined


class Line(NamedTuple):
    """A partial sequence. Heads and tails that a change leaves valid are kept."""

    front_steps: Ints4
    back_steps: Ints4
    order: Ints
    heads: Ints2  # [k]: free times after the first k lots
    tails: Ints2  # [k]: the same for the last k lots, in the reversed shop
    lengths: Ints  # [position]: the makespan with the lot last tried there
    scratch: Ints
    counts: Ints  # lots in the sequence, valid heads, valid tails


def empty_line(blocks: Blocks) -> Line:
    lots, machines = blocks.loads.shape
    heads, tails = ints(lots + 1, machines), ints(lots + 1, machines)
    return Line(blocks.steps[FRONT], blocks.steps[BACK], ints(lots), heads, tails, ints(lots), ints(machines), ints(3))


@kernel
def assign(line: Line, order: Ints) -> None:
    for position in range(len(order)):
        line.order[position] = order[position]
    line.counts[0], line.counts[1], line.counts[2] = len(order), 0, 0


@kernel
def remove(line: Line, position: int) -> int:
    lot, count = int(line.order[position]), line.counts[0] - 1
    for later in range(position, count):
        line.order[later] = line.order[later + 1]
    line.counts[0] = count
    line.counts[1], line.counts[2] = min(line.counts[1], position), min(line.counts[2], count - position)
    return lot


@kernel
def insert(line: Line, position: int, lot: int) -> None:
    count = line.counts[0]
    for later in range(count, position, -1):
        line.order[later] = line.order[later - 1]
    line.order[position] = lot
    line.counts[0] = count + 1
    line.counts[1], line.counts[2] = min(line.counts[1], position), min(line.counts[2], count - position)


@inline
def refresh(line: Line) -> None:
    count = line.counts[0]
    for done in range(line.counts[1], count):
        advance(line.front_steps[line.order[done]], line.heads[done], line.heads[done + 1])
    for done in range(line.counts[2], count):
        advance(line.back_steps[line.order[count - 1 - done]], line.tails[done], line.tails[done + 1])
    line.counts[1] = line.counts[2] = count


@kernel
def try_everywhere(line: Line, lot: int) -> int:
    """Fill `line.lengths` for a lot that is not in the line. Returns the first best position."""
    refresh(line)
    count, best, steps = line.counts[0], 0, line.front_steps[lot]
    for position in range(count + 1):
        advance(steps, line.heads[position], line.scratch)
        line.lengths[position] = joined(line.scratch, line.tails[count - position])
        if line.lengths[position] < line.lengths[best]:
            best = position
    return best
