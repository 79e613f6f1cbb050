"""The set-partitioning model in Johnson's order, as matrices. docs/batch-flowshop.md states it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lotbench.bounds.batch_flowshop.jobs import Array, Column, Jobs
from lotbench.bounds.batch_flowshop.quick import least_batches
from lotbench.solvers.program import Program, Vector

MOST_LEVEL = 10_000  # longer times are scaled down to this, for the solver's sake


@dataclass(frozen=True)
class Side:
    """One machine's rows. Each count and each slack is a variable with a row that defines it."""

    levels: Vector
    counts: Array  # [rank]: the variable for the number of batches of at least that time
    keys: Array  # the ranks that have a Johnson row
    slacks: Array  # [key]: the variable for that row's slack


class Master:
    """Variable 0 is the makespan; variable v > 0 is defined by row jobs + v - 1. The batches come after them."""

    def __init__(self, jobs: Jobs, horizon: int, most_keys: int | None = None) -> None:
        """Leaving out keys relaxes the model. Those of the shortest times are the ones that bind."""
        self.jobs, self.job_count = jobs, len(jobs.names)
        self.unit = max(1.0, float(jobs.times.max()) / MOST_LEVEL)
        self.sides: list[Side] = []
        width = 1
        for levels in jobs.levels:
            ranks = np.arange(len(levels))
            keys = ranks if most_keys is None else np.union1d(ranks[:most_keys], ranks[:: 1 + len(ranks) // 6])
            self.sides.append(Side(levels / self.unit, width + ranks, keys, width + len(ranks) + np.arange(len(keys))))
            width += len(ranks) + len(keys)
        self.count_variables = np.concatenate([side.counts for side in self.sides])
        self.height = self.job_count + width - 1
        self.lower, self.upper = np.zeros(width), np.full(width, horizon / self.unit)
        self.rhs = np.r_[np.ones(self.job_count), np.zeros(width - 1)]
        entries: list[tuple[Array, Array, Any]] = [(self.row(np.arange(1, width)), np.arange(1, width), 1.0)]
        for side, other, least in zip(self.sides, self.sides[::-1], least_batches(jobs), strict=True):
            self.lower[side.counts], self.upper[side.counts] = least, self.job_count
            self.rhs[self.row(side.slacks)] = -np.diff(side.levels[side.keys], prepend=0)
            entries += [
                (self.row(side.counts[:-1]), side.counts[1:], -1.0),
                (self.row(side.slacks), np.r_[0, side.slacks[:-1]], -1.0),
                (self.row(side.slacks[:1]), other.counts, np.diff(other.levels, prepend=0)),
            ]
        self.frame = self._matrix(entries, width)
        self.cost = np.r_[1.0, np.zeros(width - 1)]

    def row(self, variables: Array) -> Array:
        return self.job_count + variables - 1

    def root_counts(self) -> Array:
        """[0] and [1]: the least and the most of each count."""
        return np.array([self.lower[self.count_variables], self.upper[self.count_variables]], dtype=np.int64)

    def bounds_with(self, counts: Array | None) -> tuple[Vector, Vector]:
        lower, upper = self.lower.copy(), self.upper.copy()
        if counts is not None:
            lower[self.count_variables], upper[self.count_variables] = counts
        return lower, upper

    def entries_of(self, columns: Sequence[Column]) -> sparse.csc_array:
        index, ranks = np.arange(len(columns)), np.array([column[:2] for column in columns]).T
        members = np.fromiter((job for column in columns for job in column[2]), dtype=np.int64)
        entries = [(members, index.repeat([len(column[2]) for column in columns]), 1.0)]
        times = [side.levels[rank] for side, rank in zip(self.sides, ranks, strict=True)]
        for side, rank, gain in zip(self.sides, ranks, (times[1] - times[0], times[0] - times[1]), strict=True):
            key = np.searchsorted(side.keys, rank, side="right")
            counts = (gain > 0) & (key < len(side.keys))
            entries += [
                (self.row(side.counts[rank]), index, -1.0),
                (self.row(side.slacks[key[counts]]), index[counts], -gain[counts]),
            ]
        return self._matrix(entries, len(columns))

    def program(self, columns: Sequence[Column], lower: Vector, upper: Vector) -> Program:
        """The MILP over these batches, within these bounds on the other variables."""
        matrix = sparse.hstack([self.frame, self.entries_of(columns)]).tocsr()
        integer = np.r_[np.zeros(len(self.cost), dtype=bool), np.ones(len(columns), dtype=bool)]
        integer[0] = self.unit == 1
        integer[self.count_variables] = True
        zeros, ones = np.zeros(len(columns)), np.ones(len(columns))
        bounds = np.r_[lower, zeros], np.r_[upper, ones]
        return Program(
            np.r_[self.cost, zeros], *bounds, integer, matrix.indptr, matrix.indices, matrix.data, self.rhs, self.rhs
        )

    def _matrix(self, entries: Sequence[tuple[Array, Array, float | Vector]], width: int) -> sparse.csc_array:
        rows, columns, values = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
        )
        return sparse.csc_array((values.astype(float), (rows, columns)), shape=(self.height, width))
