"""Tries a lot in every position of a sequence in O(nm), by Taillard's heads and tails."""

from typing import NamedTuple

from lotbench.compiling.kernel import Ints, Ints2, Ints4, inline, ints, kernel
from lotbench.features import Feature, Objective, handles
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT
from lotbench.shops.flowshop_streaming.evaluator import Steps, advance, joined

COUNTS = PLACED, VALID_HEADS, VALID_TAILS = range(3)


class PartialSequence(NamedTuple):
    """A sequence of some lots with its heads and tails, which are kept as long as changes leave them valid."""

    front_steps: Ints4
    back_steps: Ints4
    order: Ints
    heads: Ints2  # [k, machine]: free times after the first k lots
    tails: Ints2  # [k, machine]: the same for the last k lots, in the reversed shop
    makespans: Ints  # [position]: with the lot last tried there
    done: Ints  # room for one set of free times
    counts: Ints


@handles(
    Objective.MAKESPAN, Feature.CONSISTENT_SIZES | Feature.DIVISIBLE_LOTS | Feature.NO_IDLING | Feature.INTERMINGLING
)
def empty_sequence(instance: FlowShop, steps: Steps) -> PartialSequence:
    """An empty sequence of whole lots, in the sizes that `steps` were written for. The shop must be reversible."""
    lots, machines = len(instance.lots), instance.machine_count
    return PartialSequence(
        front_steps=steps[FRONT],
        back_steps=steps[BACK],
        order=ints(lots),
        heads=ints(lots + 1, machines),
        tails=ints(lots + 1, machines),
        makespans=ints(lots),
        done=ints(machines),
        counts=ints(len(COUNTS)),
    )


@kernel
def assign(sequence: PartialSequence, order: Ints) -> None:
    """Reset the sequence to this order. O(n)."""
    for position in range(len(order)):
        sequence.order[position] = order[position]
    sequence.counts[PLACED], sequence.counts[VALID_HEADS], sequence.counts[VALID_TAILS] = len(order), 0, 0


@kernel
def remove(sequence: PartialSequence, position: int) -> int:
    """Remove and return the lot at a position. The heads before it and the tails after it stay valid. O(n)."""
    counts = sequence.counts
    lot, others = int(sequence.order[position]), counts[PLACED] - 1
    for later in range(position, others):
        sequence.order[later] = sequence.order[later + 1]
    counts[PLACED] = others
    counts[VALID_HEADS] = min(counts[VALID_HEADS], position)
    counts[VALID_TAILS] = min(counts[VALID_TAILS], others - position)
    return lot


@kernel
def insert(sequence: PartialSequence, position: int, lot: int) -> None:
    """Insert a lot at a position. The heads before the lot and the tails after it stay valid. O(n)."""
    counts = sequence.counts
    others = counts[PLACED]
    for later in range(others, position, -1):
        sequence.order[later] = sequence.order[later - 1]
    sequence.order[position] = lot
    counts[PLACED] = others + 1
    counts[VALID_HEADS] = min(counts[VALID_HEADS], position)
    counts[VALID_TAILS] = min(counts[VALID_TAILS], others - position)


@inline
def refresh(sequence: PartialSequence) -> None:
    """Make all heads and tails valid. O(m) for each that was not."""
    counts, order, heads, tails = sequence.counts, sequence.order, sequence.heads, sequence.tails
    placed = counts[PLACED]
    for k in range(counts[VALID_HEADS], placed):
        advance(sequence.front_steps[order[k]], heads[k], heads[k + 1])
    for k in range(counts[VALID_TAILS], placed):
        advance(sequence.back_steps[order[placed - 1 - k]], tails[k], tails[k + 1])
    counts[VALID_HEADS] = counts[VALID_TAILS] = placed


@kernel
def try_everywhere(sequence: PartialSequence, lot: int) -> int:
    """Fill `makespans` for a lot that is not in the sequence. Returns the first best position. O(nm)."""
    refresh(sequence)
    placed, best, steps = sequence.counts[PLACED], 0, sequence.front_steps[lot]
    for position in range(placed + 1):
        advance(steps, sequence.heads[position], sequence.done)
        sequence.makespans[position] = joined(sequence.done, sequence.tails[placed - position])
        if sequence.makespans[position] < sequence.makespans[best]:
            best = position
    return best
