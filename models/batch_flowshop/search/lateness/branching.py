"""Chooses a branching: on the number of long and urgent batches, or on how early a job goes."""

import math

import numpy as np

from lotbench.models.batch_flowshop.search.lateness.column_generation import FRACTIONAL, ColumnGeneration
from lotbench.models.batch_flowshop.search.lateness.restriction import AT_LEAST, AT_MOST, Row, Split
from lotbench.models.batch_flowshop.search.restricted_master import ZERO

Pair = tuple[Row, Row] | tuple[Split, Split]

PROBED, PROBED_BESIDE = 6, 2  # branchings of the first kind that has any, and on jobs beside those on counts
LEAST_GAIN = 0.01  # so that one direction without gain does not hide the other
LEAST_WEIGHT = 0.05  # of a due row that binds


def best_branches(generation: ColumnGeneration, random: np.random.Generator | None) -> list[Row | Split]:
    """The branches by strong branching, perturbed if `random`, the more promising last.

    Empty if every leader is decided.
    """
    pairs = _on_counts(generation)[:PROBED]
    pairs += _on_jobs(generation)[: PROBED_BESIDE if pairs else PROBED]
    if len(pairs) < 2:
        return [*pairs[0]] if pairs else []
    estimates = generation.lp.probe([branch for pair in pairs for branch in pair]).reshape(-1, 2)
    gains = np.minimum(estimates, generation.lateness(generation.incumbent.best.ticks)) - generation.solved.objective
    blur = 1 if random is None else random.lognormal(size=len(pairs))
    best = int(((gains.clip(0) + LEAST_GAIN).prod(axis=1) * blur).argmax())
    return [*pairs[best]][:: 1 if estimates[best, 0] > estimates[best, 1] else -1]


def _on_counts(generation: ColumnGeneration) -> list[Pair]:
    """Branchings on counts: at binding due rows, for the middle of each run of times with one fractional count."""
    counts, weights, levels = generation.counts(), generation.solved.weights, generation.jobs.levels
    distances, scored = np.abs(counts - counts.round()), list[tuple[float, Pair]]()
    for leader in np.flatnonzero(weights > ZERO).tolist():
        starts = np.flatnonzero(np.abs(np.diff(counts[leader], prepend=-1)) > ZERO).tolist()
        for start, end in zip(starts, [*starts[1:], len(levels)], strict=True):
            rank, below = (start + end) // 2, math.floor(counts[leader, start])
            pair = Row(AT_MOST, leader, rank, -float(below)), Row(AT_LEAST, leader, rank, below + 1.0)
            if distances[leader, rank] > FRACTIONAL and not {*pair} & {*generation.restriction.rows}:
                width = levels[end - 1] - (levels[start - 1] if start else 0)
                scored.append((-distances[leader, rank] * (width + 1) ** 0.5 * (weights[leader] + LEAST_WEIGHT), pair))
    return [pair for _, pair in sorted(scored)]


def _on_jobs(generation: ColumnGeneration) -> list[Pair]:
    """Branchings on jobs: long and large ones first, at the binding due rows.

    If none is fractional, any that is not yet decided.
    """
    jobs, solved, count = generation.jobs, generation.solved, len(generation.jobs)
    early = np.zeros((count, count))
    np.add.at(early, solved.columns.leaders, solved.columns.members * solved.shares[:, None])
    early, choices = early.cumsum(axis=0), generation.lp.allowed.cumsum(axis=0)
    divides, distances = (choices > 0) & (choices < choices[-1]), np.minimum(early, 1 - early)
    leaders = np.arange(count)
    weights = solved.weights + 0.02 * (leaders <= solved.last_binding())
    bulk = (jobs.levels[jobs.ranks] + 1) * (jobs.sizes / jobs.shop.jobs.capacity + 0.1)
    scores = divides * (distances > ZERO) * distances * np.outer(weights + 1e-4 / (1 + leaders), bulk)
    if not scores.any():  # only rounding errors keep the node open
        scores.ravel()[divides.argmax()] = divides.any()
    cuts, best = scores.argmax(axis=0).tolist(), scores.max(axis=0)
    chosen = [job for job in np.argsort(-best, kind="stable").tolist() if best[job] > 0]
    return [(Split(job, cuts[job], False), Split(job, cuts[job], True)) for job in chosen]
