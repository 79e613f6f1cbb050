"""Remembers the partial sequences that were searched, to drop those that one of them dominates.

Two are compared only if they hold the same lots and, with changeovers, end with the same one. A machine that is free
d later delays no later lot by more than d.
"""

from typing import NamedTuple

from lotbench.compiling.kernel import Ints, Ints2, inline, ints

FIELDS = NEXT, UNPLACED, LAST, COST, FREE = range(5)  # the free times follow from FREE on


class Memo(NamedTuple):
    chains: Ints  # [hash]: the first row; row 0 stands for none
    rows: Ints2
    used: Ints  # one number: the last row


def empty_memo(rows: int, machines: int) -> Memo:
    return Memo(ints(1 << (rows // 2).bit_length()), ints(rows + 1, FREE + machines), ints(1))


@inline
def is_dominated(memo: Memo, unplaced: int, last: int, cost: int, free: Ints, bound: int, weight_left: int) -> bool:
    """Whether a cached partial sequence dominates this one.

    If not, it is cached while there is room. `weight_left` is negative if the objective is a maximum. There, a higher
    objective so far does no harm while it is within this sequence's `bound`.
    """
    rows, chain = memo.rows, ((unplaced * 64 + last) * 0x2545F4914F6CDD1D >> 32) & (len(memo.chains) - 1)
    row, earlier, spare = memo.chains[chain], 0, 0
    while row:
        other, following = rows[row], rows[row, NEXT]
        if other[UNPLACED] == unplaced and other[LAST] == last:
            behind = ahead = 0
            for j in range(len(free)):
                behind, ahead = max(behind, other[FREE + j] - free[j]), max(ahead, free[j] - other[FREE + j])
            if weight_left < 0:
                loses, wins = behind == 0 and other[COST] <= bound, ahead == 0 and cost <= other[COST]
            else:
                loses, wins = other[COST] + weight_left * behind <= cost, cost + weight_left * ahead <= other[COST]
            if loses:
                return True
            if wins:
                spare = row
                if earlier:
                    rows[earlier, NEXT] = following
                else:
                    memo.chains[chain] = following
                row = earlier
        row, earlier = following, row
    if not spare and memo.used[0] + 1 < len(rows):
        memo.used[0] += 1
        spare = memo.used[0]
    if spare:
        own = rows[spare]
        own[NEXT], own[UNPLACED], own[LAST], own[COST] = memo.chains[chain], unplaced, last, cost
        for j in range(len(free)):
            own[FREE + j] = free[j]
        memo.chains[chain] = spare
    return False
