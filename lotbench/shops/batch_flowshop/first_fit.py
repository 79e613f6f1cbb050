"""Packs jobs into batches by first fit."""

import math

import numpy as np

from lotbench.shops.batch_flowshop.jobs import Array, Batches, Jobs

OPEN_BATCHES = 500  # older ones are not searched for room, which keeps the time linear


def first_fit(jobs: Jobs, order: Array) -> Batches:
    """Pack by first fit: each job in turn joins the first open batch with room, or opens another."""
    room, batches = np.zeros(len(order), dtype=np.int64), list[list[int]]()
    for job, size in zip(order.tolist(), jobs.safe_sizes[order].tolist(), strict=True):
        oldest, room[len(batches)] = max(0, len(batches) - OPEN_BATCHES), jobs.capacity
        batch = oldest + int((room[oldest : len(batches) + 1] >= size).argmax())
        if batch == len(batches):
            batches.append([])
        batches[batch].append(job)
        room[batch] -= size
    return batches


def first_fit_decreasing(jobs: Jobs) -> Batches:
    return first_fit(jobs, np.argsort(-jobs.safe_sizes, kind="stable"))


def first_fit_by_time(jobs: Jobs) -> Batches:
    """Pack by first fit along strips of similar first times, so that a batch's jobs are alike on both machines."""
    full_batches = float(jobs.sizes.sum(dtype=float)) / jobs.capacity
    strips = max(1, round(math.sqrt(full_batches) / 2))
    first_ranks, second_ranks = jobs.ranks
    strip = first_ranks * strips // len(jobs.levels[0])
    return first_fit(jobs, np.lexsort((-second_ranks, -strip)))
