"""Dominance between nodes that have placed the same batches: one whose machines are all free no later is as good.

A depth-first search has refuted a node before it meets another with the same batches. Old entries are overwritten.
"""

from typing import NamedTuple

from lotbench.compiling.kernel import Ints, Ints2, ints, subroutine

SET_WORDS, WORD_BITS = 4, 60  # a set of batches
SLOTS, BUCKET_SLOTS = 2**16, 8
MOST_MACHINES = 20  # with more, there is no memo
MIXER = 0x2545F4914F6CDD1D  # an odd multiplier; the high bits of a product with it serve as a hash


class Memo(NamedTuple):
    entries: Ints2  # [slot]: a set of batches, and then when the machines are free. The empty set marks a vacant slot
    batch_set: Ints  # scratch


def new_memo(batches: int, machines: int) -> Memo:
    fits = machines <= MOST_MACHINES and batches <= SET_WORDS * WORD_BITS
    return Memo(entries=ints(SLOTS if fits else 0, SET_WORDS + machines), batch_set=ints(SET_WORDS))


def forget(memo: Memo) -> None:
    memo.entries[:, :SET_WORDS] = 0


@subroutine
def is_dominated(memo: Memo, is_placed: Ints, free: Ints) -> bool:
    """Whether an entry dominates this node. If none does, it becomes one. O(batches + machines)."""
    if len(memo.entries) == 0:
        return False
    batch_set, code = memo.batch_set, 0
    for word in range(SET_WORDS):
        batch_set[word] = 0
    for batch in range(len(is_placed)):
        batch_set[batch // WORD_BITS] |= is_placed[batch] << (batch % WORD_BITS)
    for word in range(SET_WORDS):
        code = (code ^ (code >> 29) ^ batch_set[word]) * MIXER
    bucket = (code >> 32) & (SLOTS - BUCKET_SLOTS)
    for entry in memo.entries[bucket : bucket + BUCKET_SLOTS]:
        dominates = True
        for word in range(SET_WORDS):
            dominates &= entry[word] == batch_set[word]
        for machine in range(len(free) if dominates else 0):
            dominates &= entry[SET_WORDS + machine] <= free[machine]
        if dominates:
            return True
    # The machines choose the slot within the bucket, so that a set keeps several of its nodes.
    entry = memo.entries[bucket + (((free[0] + 3 * free[-1]) * MIXER >> 40) & (BUCKET_SLOTS - 1))]
    for word in range(SET_WORDS):
        entry[word] = batch_set[word]
    for machine in range(len(free)):
        entry[SET_WORDS + machine] = free[machine]
    return False
