"""An LP that relaxes a shop with a latest end, and gives all machines the same batches.

A stage is one of the first batches, one of the last, or the middle, which is all the others as one block of work.
Stages are timed like the jobs of a flow shop. Counts of the batches of at least each time are bounded by bin packing.
"""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lotbench.bounds.batch_flowshop.one_machine.relaxation import cuts, least_counts
from lotbench.shops.batch_flowshop.dated_jobs import UNLIMITED, DatedJobs
from lotbench.shops.batch_flowshop.jobs import Array
from lotbench.solvers.builder import Indices, ProgramBuilder
from lotbench.solvers.program import Vector

MOST_LEVELS = 200  # beyond that, times are rounded down to so many of them
LONGEST_DATE = 1000  # in the master's unit, which is else the longest processing time
MOST_COUNTED = 3  # machines; for more, counts only slow the search down, and are kept only where tours need them


class Column(NamedTuple):
    stage: int
    jobs: tuple[int, ...]  # by their place among the members, rising


@dataclass(frozen=True)
class Counts:
    """The counts of the batches by their time on a machine, or by the lesser of their times on two."""

    ranks: Array  # the levels that occur
    at_least: Indices  # [level]: variables
    rows: Indices  # [level]: where a batch of exactly that level enters

    def at(self, ranks: Array) -> Array:
        """For each rank, the first level that is no lower."""
        return np.searchsorted(self.ranks, ranks)


class Master:
    """The master for some of the jobs. Its objective, times `unit` and plus `offset`, bounds the instance's in ticks.

    A measure is something of which a batch has the largest among its jobs: the time on each machine, then the release
    after the earliest, then the due date before the latest. Without waiting, the shop is relaxed to a blocking one.
    """

    def __init__(self, jobs: DatedJobs, members: Array, ends: int) -> None:
        """Build the LP without batches. `ends` is the most stages on either side of the middle."""
        times, releases, dues = jobs.processing_times[:, members], jobs.releases[members], jobs.dues[members]
        self.members, self.machine_count = members, len(times)
        self.offset = int(releases.min() - dues.max())
        self.unit = float(max(1, times.max(), max(np.ptp(releases), np.ptp(dues)) / LONGEST_DATE))
        self.ranks, levels = _ranked(times, releases - releases.min(), dues.max() - dues)
        self.levels: Vector = levels / self.unit  # [measure, rank]
        self._horizon = float(np.take_along_axis(self.levels, self.ranks, 1).sum())
        self._builder = builder = ProgramBuilder()
        self.job_rows = builder.empty_rows(len(members), 1, 1)  # the first rows
        own_ranks = self.ranks[: len(times)]
        least = least_counts(jobs, members, own_ranks)
        blocks = jobs.buffers != UNLIMITED
        counted = range(len(times) if blocks or len(times) <= MOST_COUNTED else 0)
        self.counts = [self._count(np.unique(own_ranks[machine]), least[machine]) for machine in counted]
        self._tours: list[tuple[Indices, Vector]] = []
        singles = min(2 * ends, int(least.max()))  # so that none of these stages is empty
        self.middle, self.stage_count = (singles + 1) // 2, singles + 1
        self.singles = np.delete(np.arange(self.stage_count), self.middle)
        self.single_rows = builder.empty_rows(singles, 1, 1)
        self.lengths = lengths = builder.variables((self.stage_count, len(self.ranks)), upper=self._horizon)
        self.length_rows = builder.rows((1, lengths), lower=0)  # [stage, measure]
        self._cover_counts(lengths)
        leaves, latest = self._time_stages(lengths, blocks)
        for machine in range(len(times) - 1 if blocks else 0):
            self._add_tour(machine, leaves[0, machine - 1] if machine else lengths[0, -2], leaves[-1, machine + 1])
        self.frame = builder.minimise(latest)  # all but the batches
        self.whole = np.flatnonzero(self.frame.integer)
        kinds = [self._tours, [(counts.at_least, self._widths(counts.ranks)) for counts in self.counts]]
        # By priority: whole variables, and the time that a unit of each stands for.
        self.branching_counts = [
            tuple(map(np.concatenate, zip(*kind, strict=True))) for kind in kinds if kind and len(times) <= MOST_COUNTED
        ]

    def matrix_of(self, columns: list[Column]) -> sparse.csc_array:
        stages, numbers = np.array([column.stage for column in columns]), np.arange(len(columns))
        sizes = np.array([len(column.jobs) for column in columns])
        jobs = np.fromiter(chain.from_iterable(column.jobs for column in columns), np.int64)
        ranks = np.maximum.reduceat(self.ranks[:, jobs], sizes.cumsum() - sizes, axis=1)  # [measure, column]
        own, is_single = ranks[: self.machine_count], stages != self.middle
        counted = zip(self.counts, [*own, *np.minimum(own[:-1], own[1:])], strict=False)
        lengths = np.take_along_axis(self.levels, ranks, 1)
        lengths[self.machine_count :] *= is_single
        blocks: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = [  # rows, columns and values
            (self.job_rows[jobs], numbers.repeat(sizes), 1),
            (self.single_rows[np.searchsorted(self.singles, stages[is_single])], numbers[is_single], 1),
            *((counts.rows[counts.at(level)], numbers, -1) for counts, level in counted),
            (self.length_rows[stages].T, numbers, -lengths),
        ]
        spread = [np.broadcast_arrays(*block) for block in blocks]
        rows, places, values = (np.concatenate([block[part].ravel() for block in spread]) for part in range(3))
        matrix = sparse.csc_array((values, (rows, places)), shape=(len(self.frame.row_lower), len(columns)))
        matrix.eliminate_zeros()
        return matrix

    def _count(self, ranks: Array, fewest: Array | None = None) -> Counts:
        """Add the variables and rows that count batches by level. A count may exceed the batches that it counts."""
        builder, most = self._builder, len(self.members)
        at_least = builder.variables(len(ranks), 0 if fewest is None else fewest[ranks], most, integer=True)
        excess = builder.variables(len(ranks), upper=most)
        rows = builder.rows((1, at_least), (-1, excess), lower=0, upper=0)
        builder.add_terms(rows[:-1], -1, at_least[1:])
        builder.add_terms(rows[:-1], 1, excess[1:])
        return Counts(ranks, at_least, rows)

    def _widths(self, ranks: Array) -> Vector:
        return np.diff(self.levels[0, ranks], prepend=0)

    def _cover_counts(self, lengths: Indices) -> None:
        """Add rows by which the stages together take the work that the counts imply."""
        for machine, counts in enumerate(self.counts):
            row = self._builder.empty_rows(1, 0, np.inf)
            self._builder.add_terms(row, 1, lengths[:, machine])
            self._builder.add_terms(row, -self._widths(counts.ranks), counts.at_least)

    def _time_stages(self, lengths: Indices, blocks: bool) -> tuple[Indices, Indices]:
        """Add the stages' timing.

        Returns the variables for when each [stage, machine] is left, and for the objective.
        """
        builder, singles, times = self._builder, self.singles, lengths[:, : self.machine_count]
        leaves, latest = builder.variables(times.shape, upper=self._horizon), builder.variables(1, upper=self._horizon)
        builder.rows((1, leaves[1:]), (-1, leaves[:-1]), (-1, times[1:]), lower=0)
        builder.rows((1, leaves[singles, 1:]), (-1, leaves[singles, :-1]), (-1, times[singles, 1:]), lower=0)
        builder.rows((1, leaves[singles, 0]), (-1, lengths[singles, -2]), (-1, times[singles, 0]), lower=0)
        builder.rows((1, latest), (-1, leaves[:, -1]), (-1, lengths[:, -1]), lower=0)
        if blocks:
            builder.rows((1, leaves[singles[1:], :-1]), (-1, leaves[singles[1:] - 1, 1:]), lower=0)
        return leaves, latest

    def _add_tour(self, machine: int, begin: Indices, end: Indices) -> None:
        """Add the rows of a blocking machine and the next: they move in steps as long as the longer batch on them.

        The steps of at least a time are no fewer than either machine's batches of that time. They are one more than
        the batches that take so long on both, since each run of these has a step at either end.
        """
        builder, pair = self._builder, self.counts[machine : machine + 2]
        ranks = np.union1d(pair[0].ranks, pair[1].ranks)
        self.counts.append(both := self._count(ranks))
        steps = builder.variables(len(ranks), upper=len(self.members) + 1, integer=True)
        self._tours.append((steps, self._widths(ranks)))
        builder.rows((1, steps), (-1, both.at_least), lower=1)
        for counts in pair:
            reached = ranks <= counts.ranks[-1]
            builder.rows((1, steps[reached]), (-1, counts.at_least[counts.at(ranks[reached])]), lower=0)
        row = builder.empty_rows(1, 0, np.inf)
        builder.add_terms(row, [1, -1], [end, begin])
        builder.add_terms(row, -self._widths(ranks), steps)


def _ranked(times: Array, *dates: Array) -> tuple[Array, Array]:
    """The ranks by [measure, job], and their values by [measure, rank]. The machines share one list of levels."""
    ranks, lists = [], []
    for values in (times, *(each[None] for each in dates)):
        levels = cuts(values, MOST_LEVELS)
        ranks.append(np.searchsorted(levels, values, side="right") - 1)
        lists += [levels] * len(values)
    width = max(map(len, lists))
    return np.concatenate(ranks), np.array([np.pad(levels, (0, width - len(levels)), "edge") for levels in lists])
