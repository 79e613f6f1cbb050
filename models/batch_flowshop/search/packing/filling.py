"""Packs batch after batch: the longest job left, and the most valuable of the next ones that fit beside it."""

from collections.abc import Iterator

import numpy as np

from lotbench.compiling.kernel import Floats, Floats2, Ints, ints, kernel
from lotbench.models.batch_flowshop.search.packing.knapsack import add_item
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Pattern

CANDIDATES, MOST_SCANNED = 64, 4000  # jobs that a batch chooses from, and kinds that are looked at to find them


def filled(kinds: Kinds, demands: Array) -> Iterator[tuple[Pattern, int]]:
    """Yield patterns and their counts greedily, where a job is worth its size times its time.

    Each pattern is repeated while its jobs last.
    """
    left, values = demands.copy(), kinds.sizes * (kinds.times[kinds.levels] + 1e-3)
    table, candidates = np.zeros((CANDIDATES + 1, kinds.capacity + 1)), ints(CANDIDATES)
    chosen = ints(kinds.capacity + 2)
    for lead in range(len(kinds) - 1, -1, -1):
        while before := left[lead]:
            pattern = chosen[: _fill(kinds.sizes, values, left, lead, table, candidates, chosen)]
            count = 1
            if before > 1:
                used, copies = np.unique(pattern, return_counts=True)
                count += (more := int((left[used] // copies).min()))
                left[used] -= more * copies
            yield tuple(sorted(pattern.tolist(), reverse=True)), count


@kernel
def _fill(sizes: Ints, values: Floats, left: Ints, lead: int, table: Floats2, candidates: Ints, chosen: Ints) -> int:
    """Take one batch's jobs off `left`. Returns their number, and their kinds in `chosen`."""
    room, count, taken, scanned = table.shape[1] - 1 - sizes[lead], 0, 1, range(lead, max(-1, lead - MOST_SCANNED), -1)
    chosen[0] = lead
    left[lead] -= 1
    for kind in scanned:
        if left[kind] and sizes[kind] <= room:
            for _ in range(min(left[kind], room // max(sizes[kind], 1), len(candidates) - count)):
                add_item(table[count], table[count + 1], room, sizes[kind], values[kind])
                candidates[count] = kind
                count += 1
            if count == len(candidates):
                break
    for item in range(count - 1, -1, -1):
        if table[item + 1, room] > table[item, room]:
            chosen[taken] = kind = candidates[item]
            left[kind] -= 1
            taken, room = taken + 1, room - sizes[kind]
    for kind in scanned:  # first fit, for what is too small to be among the candidates
        while left[kind] and sizes[kind] <= room:
            chosen[taken] = kind
            left[kind] -= 1
            taken, room = taken + 1, room - sizes[kind]
    return taken
