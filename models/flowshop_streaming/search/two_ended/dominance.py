"""A cache of nodes for dominance: one with the unplaced lots of an earlier node and no earlier ends is pruned."""

from typing import NamedTuple

from lotbench.compiling.kernel import HUGE, Ints, Ints2, Ints4, inline, ints
from lotbench.features import Feature, Objective, handles
from lotbench.shops.flowshop_streaming.blocks import BACK, FRONT, SIDES
from lotbench.shops.flowshop_streaming.line_evaluator import LineShop

# The fixed parts must pass on nothing but their free times: no last lot, and no cost so far.
SCOPE = handles(Objective.MAKESPAN, Feature.DIVISIBLE_LOTS | Feature.NO_IDLING)
MEMORY_BYTES = 2**24
MOST_LOTS = 63  # a set of lots is one word
WAYS = 8  # nodes in a bucket
EPOCH, NEXT_WAY = WAYS, WAYS + 1  # a bucket's columns after its ways
BUCKET_SHIFT = 36  # a hash's high bits are the well-mixed ones


class Memory(NamedTuple):
    """A hash table of nodes, of fixed size, whose buckets overwrite their entries in turn.

    It has no buckets if the lots are too many.
    """

    buckets: Ints2  # [bucket, way]: a node's unplaced lots, a bit each; then its epoch, and the way to overwrite next
    ends: Ints4  # [bucket, way, side, machine]
    epoch: Ints  # one number; a bucket of another epoch counts as empty


def new_memory(shop: LineShop, threads: int) -> Memory:
    SCOPE.require(shop.instance, "dominance between partial sequences")
    bucket_bytes = 8 * WAYS * len(SIDES) * shop.machine_count
    room = MEMORY_BYTES // max(1, threads // 2) // bucket_bytes
    count = min(2**shop.lot_count, 2 ** max(1, room).bit_length()) if shop.lot_count <= MOST_LOTS else 0
    ends = ints(count, WAYS, len(SIDES), shop.machine_count)
    return Memory(buckets=ints(count, NEXT_WAY + 1), ends=ends, epoch=ints(1) + 1)


def forget(memory: Memory) -> None:
    """Forget all nodes. That is needed when the cutoff rises, since they were explored only below the old one."""
    memory.epoch[0] += 1


@inline
def hashed(lot_set: int) -> int:
    """The hash of a set of lots: one shift and one multiplication by a large odd number. O(1)."""
    return (lot_set ^ (lot_set >> 29)) * 0x2545F4914F6CDD1D


@inline
def is_dominated(memory: Memory, lots: Ints, ends: Ints2) -> bool:
    """Whether a node that dominates this one was seen.

    If not, remember this one, in place of one that it dominates. O(n + m).
    """
    unplaced, machines = 0, ends.shape[1]
    for lot in lots:
        unplaced |= 1 << lot
    index = (hashed(unplaced) >> BUCKET_SHIFT) & (len(memory.buckets) - 1)
    bucket, chosen_way = memory.buckets[index], -1
    if bucket[EPOCH] != memory.epoch[0]:
        for way in range(WAYS):
            bucket[way] = 0
        bucket[EPOCH] = memory.epoch[0]
    for way in range(WAYS):
        if bucket[way] == unplaced:
            seen = memory.ends[index, way]
            # The most by which the node seen is later, and earlier, on any machine.
            front_lag = back_lag = front_lead = back_lead = -HUGE
            for machine in range(machines):
                front, back = seen[FRONT, machine] - ends[FRONT, machine], seen[BACK, machine] - ends[BACK, machine]
                front_lag, back_lag = max(front_lag, front), max(back_lag, back)
                front_lead, back_lead = max(front_lead, -front), max(back_lead, -back)
            if front_lag + back_lag <= 0:  # time lost at one end may be won at the other
                return True
            if front_lead + back_lead <= 0:
                chosen_way = way
    if chosen_way < 0:
        chosen_way = bucket[NEXT_WAY]
        bucket[NEXT_WAY] = (chosen_way + 1) % WAYS
    bucket[chosen_way] = unplaced
    for machine in range(machines):
        memory.ends[index, chosen_way, FRONT, machine] = ends[FRONT, machine]
        memory.ends[index, chosen_way, BACK, machine] = ends[BACK, machine]
    return False
