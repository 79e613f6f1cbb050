"""Buscher and Shen's section 4: sublot sizes for a fixed permutation, by two-cut crossover."""

from itertools import combinations

import numpy as np

from lotbench.compiling.kernel import Ints
from lotbench.heuristics.jobshop_streaming.permutation_record import Record

LARGEST_FACTOR = 1000  # of the random weights that a first sizing is in proportion to


def crossover(one: Ints, other: Ints, first: int, after: int) -> tuple[Ints, Ints]:
    """The parents with the sizes from `first` up to `after` exchanged. Cuts lie between lots."""
    inside = (first <= np.arange(len(one))) & (np.arange(len(one)) < after)
    return np.where(inside, other, one), np.where(inside, one, other)


def evolve(record: Record, size: int, generations: int, random: np.random.Generator) -> None:
    """Evolve sizes for the record's permutation. Ends early once a generation replaces no parent."""
    operations, run, symbols = record.operations, record.run, record.symbols
    members, makespans = [], []
    for _ in range(size):
        run.checkpoint()
        factors = random.integers(1, LARGEST_FACTOR + 1, len(operations.equal_parts))
        members.append(operations.whole_parts(factors.astype(float)))  # equation (1)
        makespans.append(record.makespan(symbols, members[-1]))
    cuts = [pair for pair in combinations(operations.firsts.tolist(), 2) if pair != (0, operations.firsts[-1])]
    for _ in range(generations):
        before = sum(makespans)
        for _ in range(size):
            parents = random.choice(size, 2, replace=False).tolist()
            mother, father = (members[parent] for parent in parents)
            for cut in cuts:
                run.checkpoint()
                for child in crossover(mother, father, *cut):
                    makespan = record.makespan(symbols, child)
                    worse = max(parents, key=makespans.__getitem__)
                    if makespan < makespans[worse] and not any(np.array_equal(child, members[p]) for p in parents):
                        members[worse], makespans[worse] = child, makespan
        if sum(makespans) == before:
            break
