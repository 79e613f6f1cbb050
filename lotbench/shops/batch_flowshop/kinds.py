"""The jobs of one batch machine, counted by time and size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lotbench.compiling.kernel import as_ints, ints
from lotbench.features import Feature, Objective, handles
from lotbench.shops.batch_flowshop.jobs import Array

SCOPE = handles(Objective.MAKESPAN, needs=Feature.ONE_MACHINE)

Pattern = tuple[int, ...]  # the kinds of a batch's jobs, falling, so that the first sets its time
Packing = Sequence[tuple[Pattern, int]]  # patterns, each with its number of batches


@dataclass(frozen=True)
class Kinds:
    """Jobs grouped into kinds, by rising time and then rising size. Of the jobs of size 0 only the longest counts."""

    capacity: int
    times: Array  # [level]: the distinct times, rising
    levels: Array  # [kind]
    sizes: Array  # [kind]
    demands: Array  # [kind]: its number of jobs
    counted: Array  # those jobs, kind after kind
    riders: Array  # the jobs of no size, the longest last

    def __len__(self) -> int:
        return len(self.sizes)

    def makespan(self, packing: Packing) -> int:
        return sum(int(self.times[self.levels[pattern[0]]]) * count for pattern, count in packing)

    def from_level_on(self, levels: Array, amounts: Array) -> Array:
        """For each level, the sum of the amounts at that level and above."""
        at_level = ints(len(self.times))
        np.add.at(at_level, levels, amounts)
        return as_ints(at_level[::-1].cumsum()[::-1])

    def reaching(self, packing: Packing) -> Array:
        """For each level, the number of batches of at least that time."""
        leads, counts = as_ints([(pattern[0], count) for pattern, count in packing]).reshape(-1, 2).T
        return self.from_level_on(self.levels[leads], counts)

    def batch_of(self, packing: Packing) -> Array:
        """Each job's batch in a packing. The packing has exactly one place for each counted job."""
        patterns = [pattern for pattern, count in packing for _ in range(count)]
        batches = np.arange(len(patterns)).repeat([*map(len, patterns)])
        places = np.argsort([kind for pattern in patterns for kind in pattern], kind="stable")
        batch_of = ints(len(self.counted) + len(self.riders[:-1]))
        batch_of[self.counted] = batches[places]
        batch_of[self.riders] = batch_of[self.riders[-1:]]
        return batch_of


def kinds_of(times: Array, sizes: Array, capacity: int) -> Kinds:
    """Group jobs with these times and sizes into kinds."""
    order = np.lexsort((sizes, times))
    riders = order[sizes[order] == 0]
    counted = order[~np.isin(order, riders[:-1])]
    is_first = np.r_[True, (np.diff(times[counted]) != 0) | (np.diff(sizes[counted]) != 0)]
    distinct, levels = np.unique(times[counted[is_first]], return_inverse=True)
    demands = np.diff(np.flatnonzero(is_first), append=len(counted))
    return Kinds(capacity, distinct, as_ints(levels), sizes[counted[is_first]], demands, counted, riders)
