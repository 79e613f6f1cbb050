"""Buscher and Shen's section 4: sublot sizes for a fixed permutation, by two-cut crossover."""

from itertools import combinations

import numpy as np

from lotbench.kernel import Ints
from lotbench.models.jobshop_streaming.schedules import Schedules, plan


def crossover(one: Ints, other: Ints, first: int, after: int) -> tuple[Ints, Ints]:
    """The parents with the sizes from `first` up to `after` exchanged. Cuts lie between lots."""
    inside = (first <= np.arange(len(one))) & (np.arange(len(one)) < after)
    return np.where(inside, other, one), np.where(inside, one, other)


def evolve(schedules: Schedules, order: Ints, size: int, generations: int, random: np.random.Generator) -> None:
    """Ends early once a generation replaces no parent."""
    operations, run = schedules.operations, schedules.run
    factors = (random.integers(1, 1001, len(operations.equal_parts)).astype(float) for _ in range(size - 1))
    members = [operations.equal_parts, *map(operations.whole_parts, factors)]  # equation (1)
    lengths = [plan(operations, parts, order).ticks for parts in members]
    cuts = [pair for pair in combinations(operations.firsts.tolist(), 2) if pair != (0, operations.firsts[-1])]
    for _ in range(generations):
        before = sum(lengths)
        for _ in range(size):
            schedules.offer(members[int(np.argmin(lengths))], order)
            parents = random.choice(size, 2, replace=False).tolist()
            mother, father = (members[parent] for parent in parents)
            for cut in cuts:
                run.checkpoint()
                for child in crossover(mother, father, *cut):
                    length = plan(operations, child, order).ticks
                    worse = max(parents, key=lengths.__getitem__)
                    if length < lengths[worse] and not any(np.array_equal(child, members[p]) for p in parents):
                        members[worse], lengths[worse] = child, length
        if sum(lengths) == before:
            break
    schedules.offer(members[int(np.argmin(lengths))], order)
