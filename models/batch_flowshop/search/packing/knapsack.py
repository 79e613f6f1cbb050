"""One knapsack table that prices the batches of every time, since kinds enter it by rising time."""

import numpy as np
from numpy import uint64 as uint  # an unsigned index needs no test for wrapping

from lotbench.compiling.kernel import Floats, Floats2, Ints, inline, ints, kernel
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.shops.batch_flowshop.kinds import Kinds, Pattern


class Knapsack:
    """The pricing knapsack, solved for every lead. A batch's lead is its highest kind."""

    def __init__(self, kinds: Kinds) -> None:
        self._sizes, self._values, self._demands = kinds.sizes, np.zeros(len(kinds)), kinds.demands
        self._table = np.zeros((len(kinds) + 1, kinds.capacity + 1))  # [kind, room]: the most that lower kinds give
        self._chosen = ints(kinds.capacity + 2)

    def solve(self, values: Floats, demands: Array) -> Floats:
        """[kind]: the most that a batch with this lead is worth; minus infinity for a kind without jobs."""
        self._values, self._demands, worth = values, demands, np.zeros(len(values))
        _tabulate(self._sizes, values, demands, self._table, worth)
        return worth

    def pattern(self, lead: int) -> Pattern:
        """The most valuable batch with this lead, from the last `solve`."""
        count = _trace(self._sizes, self._values, self._demands, self._table, lead, self._chosen)
        return tuple(self._chosen[:count].tolist())


@inline
def add_item(before: Floats, after: Floats, room: int, size: int, value: float) -> None:
    """Fill a row of the knapsack table from the one before it. The size is at most `room`."""
    for load in range(size):
        after[uint(load)] = before[uint(load)]
    for load in range(room + 1 - size):
        after[uint(load + size)] = max(before[uint(load + size)], before[uint(load)] + value)


@inline
def _best_copies(before: Floats, room: int, size: int, value: float, least: int, most: int) -> int:
    best = least
    for copies in range(least + 1, most + 1):
        if copies * size > room:
            break
        if copies * value + before[room - copies * size] > best * value + before[room - best * size]:
            best = copies
    return best


@kernel
def _tabulate(sizes: Ints, values: Floats, demands: Ints, table: Floats2, worth: Floats) -> None:
    capacity = table.shape[1] - 1
    for kind in range(len(sizes)):
        before, after, size, value = table[kind], table[kind + 1], sizes[kind], values[kind]
        worth[kind] = -np.inf
        if demands[kind]:
            copies = _best_copies(before, capacity, size, value, 1, demands[kind])
            worth[kind] = copies * value + before[capacity - copies * size]
        add_item(before, after, capacity, size, value if demands[kind] else -np.inf)
        for copies in range(2, min(demands[kind], capacity // max(size, 1)) + 1 if value > 0 else 0):
            for load in range(capacity + 1 - copies * size):
                at = uint(load + copies * size)
                after[at] = max(after[at], before[uint(load)] + copies * value)


@kernel
def _trace(sizes: Ints, values: Floats, demands: Ints, table: Floats2, lead: int, chosen: Ints) -> int:
    room, count = table.shape[1] - 1, 0
    for kind in range(lead, -1, -1):
        for _ in range(_best_copies(table[kind], room, sizes[kind], values[kind], int(kind == lead), demands[kind])):
            chosen[count] = kind
            count, room = count + 1, room - sizes[kind]
    return count
