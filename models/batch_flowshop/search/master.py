"""The master problem: set partitioning over batches in Johnson's order. docs/batch-flowshop.md states it.

A batch with processing times a and b has a binary x. The first machine, with levels t[r] and keys t[k], has the rows

    one batch:   the sum of x over a job's batches = 1
    counts:      N[r] = N[r + 1] + the sum of x over the batches with a = t[r]
    Johnson:     S[k] = C - t[k] - the second machine's work + the sum of x·gain[k]

and the second machine has their mirror images. S >= 0 says that the makespan C is at least a path's length. A batch's
gain is max(b - a, 0) if a < t[k], else 0. In the first rows b is clipped to t[k], or a sliver of one batch with a long
b would hide all idle time. Each of Johnson's rows is written less the one before it, so that a batch has few entries.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lotbench.bounds.batch_flowshop.quick import least_batches
from lotbench.features import Objective, handles
from lotbench.shops.batch_flowshop.jobs import Array, Jobs
from lotbench.shops.batch_flowshop.shop import JohnsonShop
from lotbench.solvers.builder import ProgramBuilder
from lotbench.solvers.program import Program, Vector

SCOPE = handles(Objective.MAKESPAN)  # the rows are the paths through Johnson's order

MOST_LEVEL = 10_000  # longer processing times are scaled down to this, for the solver's sake
CLIPPED_KEYS = 24
SPREAD_KEYS = 6  # where keys are left out, about so many stay, spread over all levels


class Column(NamedTuple):
    """A batch, with the ranks of its processing times."""

    first_rank: int
    second_rank: int
    jobs: tuple[int, ...]


class CountLimits(NamedTuple):
    """Lower and upper limits on the counts N, those of the first machine first."""

    least: Array
    most: Array


class Terms(NamedTuple):
    rows: Array
    coefficients: Vector | float
    batches: Array  # positions in a list of columns


@dataclass(frozen=True)
class Machine:
    """One machine's variables and rows."""

    levels: Vector  # [rank], in the master's unit
    keys: Array  # the ranks that have a Johnson row
    counts: Array  # [rank]: the variable N, the number of batches of at least that processing time
    slacks: Array  # [key]: the variable S
    count_rows: Array  # [rank]
    johnson_rows: Array  # [key]

    def key_above(self, ranks: Array) -> Array:
        """The first key whose row a batch of this rank enters; the number of keys if there is none."""
        return np.searchsorted(self.keys, ranks, side="right")

    def gain_terms(self, ranks: Array, others: Vector) -> Iterator[Terms]:
        """Yield the Johnson-row terms of batches with these ranks on this machine, and these times on the other."""
        batches = np.flatnonzero(others > self.levels[ranks])
        own, others, clips = self.levels[ranks[batches]], others[batches], self.levels[self.keys[:CLIPPED_KEYS]]
        gains = np.minimum(others[:, None], clips) - np.minimum(own[:, None], clips)
        steps = np.diff(gains, prepend=0)
        places, keys = np.nonzero(steps)
        yield Terms(rows=self.johnson_rows[keys], coefficients=-steps[places, keys], batches=batches[places])
        if len(self.keys) > CLIPPED_KEYS:
            keys, rest = np.maximum(self.key_above(ranks[batches]), CLIPPED_KEYS), others - own - gains[:, -1]
            enters = (rest > 0) & (keys < len(self.keys))
            yield Terms(rows=self.johnson_rows[keys[enters]], coefficients=-rest[enters], batches=batches[enters])

    def worth_of(self, times: Vector, duals: Vector) -> Vector:
        """The dual value of each time.

        A batch's gains are worth that of its longer time less that of its shorter. All rows must be clipped.
        """
        own = duals[self.johnson_rows]
        own[:-1] -= own[1:].copy()
        return np.minimum(times[..., None], self.levels[self.keys]) @ own


def columns_of(jobs: Jobs, batches: Iterable[Sequence[int]]) -> list[Column]:
    first, second = jobs.ranks.tolist()
    return [
        Column(
            first_rank=max(map(first.__getitem__, batch)),
            second_rank=max(map(second.__getitem__, batch)),
            jobs=tuple(sorted(batch)),
        )
        for batch in batches
    ]


def ranks_of(columns: Sequence[Column]) -> Array:
    """The ranks of the columns' processing times, by [batch, machine]."""
    return np.array([column[:2] for column in columns], dtype=np.int64).reshape(-1, 2)


def root_limits(jobs: Jobs) -> CountLimits:
    """The count limits that hold for every solution: from the bin-packing bound up to one batch for each job."""
    least = np.concatenate(least_batches(jobs))
    return CountLimits(least=least, most=np.full_like(least, len(jobs)))


class Master:
    """The master problem, at first without batches.

    `program` gives it with whatever has been added to its `builder` since.
    """

    def __init__(
        self, shop: JohnsonShop, most_makespan: int, limits: CountLimits, first_keys: int | None = None
    ) -> None:
        """Build the rows.

        `first_keys` relaxes the model to that many Johnson rows of the shortest times, which bind most.
        """
        SCOPE.require(shop.instance, "the set-partitioning model")
        jobs, self.builder = shop.jobs, ProgramBuilder()
        self.unit = max(1.0, float(jobs.processing_times.max()) / MOST_LEVEL)
        self._most_makespan = most_makespan / self.unit
        self.makespan = self.builder.variables(1, upper=self._most_makespan, integer=self.unit == 1)
        self.job_rows = self.builder.empty_rows(len(jobs), lower=1, upper=1)
        first_levels, second_levels = (levels / self.unit for levels in jobs.levels)
        own, others = slice(len(first_levels)), slice(len(first_levels), None)
        first = self._add_machine(first_levels, limits.least[own], limits.most[own], first_keys)
        second = self._add_machine(second_levels, limits.least[others], limits.most[others], first_keys)
        for machine, other in ((first, second), (second, first)):
            self._define_counts(machine)
            self._define_slacks(machine, other)
        self.machines = (first, second)
        self.counts = np.concatenate([first.counts, second.counts])

    def add_batches(self, columns: Sequence[Column]) -> Array:
        """Add these batches, and return their binaries."""
        chosen = self.builder.variables(len(columns), upper=1, integer=True)
        for terms in self._terms_of(columns):
            self.builder.add_terms(terms.rows, terms.coefficients, chosen[terms.batches])
        return chosen

    def entries_of(self, columns: Sequence[Column]) -> tuple[Array, Vector, Array]:
        """The batches' terms as rows, coefficients and batches, for an LP that the solver already holds."""
        groups = list(self._terms_of(columns))
        rows = np.concatenate([terms.rows for terms in groups])
        batches = np.concatenate([terms.batches for terms in groups])
        return rows, np.concatenate([np.full(len(terms.rows), terms.coefficients) for terms in groups]), batches

    def program(self) -> Program:
        return self.builder.minimise(self.makespan)

    def _add_machine(self, levels: Vector, least: Array, most: Array, first_keys: int | None) -> Machine:
        keys = ranks = np.arange(len(levels))
        if first_keys is not None:
            keys = np.union1d(ranks[:first_keys], ranks[:: 1 + len(ranks) // SPREAD_KEYS])
        key_steps = np.diff(levels[keys], prepend=0)
        return Machine(
            levels=levels,
            keys=keys,
            counts=self.builder.variables(len(levels), lower=least, upper=most, integer=True),
            slacks=self.builder.variables(len(keys), upper=self._most_makespan),
            count_rows=self.builder.empty_rows(len(levels), lower=0, upper=0),
            johnson_rows=self.builder.empty_rows(len(keys), lower=-key_steps, upper=-key_steps),
        )

    def _define_counts(self, machine: Machine) -> None:
        """Add N[r] - N[r + 1] to the count rows."""
        self.builder.add_terms(machine.count_rows, 1, machine.counts)
        self.builder.add_terms(machine.count_rows[:-1], -1, machine.counts[1:])

    def _define_slacks(self, machine: Machine, other: Machine) -> None:
        """Add S[k] - S[k - 1] to the Johnson rows.

        Before the first key stands C less the other machine's work, which its counts give.
        """
        self.builder.add_terms(machine.johnson_rows, 1, machine.slacks)
        self.builder.add_terms(machine.johnson_rows, -1, np.concatenate([self.makespan, machine.slacks[:-1]]))
        self.builder.add_terms(machine.johnson_rows[0], np.diff(other.levels, prepend=0), other.counts)

    def _terms_of(self, columns: Sequence[Column]) -> Iterator[Terms]:
        """The batches' terms: in their jobs' rows, then in each machine's counts and Johnson rows."""
        batches = np.arange(len(columns))
        members = np.fromiter((job for column in columns for job in column.jobs), dtype=np.int64)
        sizes = [len(column.jobs) for column in columns]
        yield Terms(rows=self.job_rows[members], coefficients=1.0, batches=batches.repeat(sizes))
        first, second = self.machines
        first_ranks, second_ranks = ranks_of(columns).T
        a, b = first.levels[first_ranks], second.levels[second_ranks]
        for machine, ranks, others in ((first, first_ranks, b), (second, second_ranks, a)):
            yield Terms(rows=machine.count_rows[ranks], coefficients=-1.0, batches=batches)
            yield from machine.gain_terms(ranks, others)
