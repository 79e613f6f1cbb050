"""The instances of Liao and Huang's section 5, also with other ranges, other numbers of machines and shop options."""

from random import Random
from typing import Any

from lotbench.errors import InputError
from lotbench.problems.batch_flowshop.instance import MOST_OPERATIONS
from lotbench.problems.drawn_dates import draw_dates, due_date_shares


def generate(
    random: Random,
    jobs: int,
    sizes: str,
    machines: int,
    capacity: int,
    min_size: int | None,
    max_size: int | None,
    max_time: int,
    buffers: str,
    releases: bool,
    weights: bool,
    objective: str,
    tardiness_factor: float | None,
    due_range: float | None,
) -> dict[str, Any]:
    """Draw a batch flow shop.

    Dates and weights have random streams of their own, so a seed gives the same sizes and times with and without them.
    """
    shares, span = due_date_shares(objective, tardiness_factor, due_range), _sizes(sizes, capacity, min_size, max_size)
    if jobs * machines > MOST_OPERATIONS:
        raise InputError(f"jobs: {jobs * machines:,} operations are above the limit of {MOST_OPERATIONS:,}")
    drawn = [
        {"size": random.randint(*span), "times": [random.randint(1, max_time) for _ in range(machines)]}
        for _ in range(jobs)
    ]
    if releases or weights or shares:
        draw_dates(drawn, random.getrandbits(64), _makespan(drawn, capacity), releases, weights, shares)
    return {"capacity": capacity, "objective": objective, "buffers": buffers, "jobs": drawn}


def _sizes(sizes: str, capacity: int, least: int | None, most: int | None) -> tuple[int, int]:
    """The range of job sizes. With a capacity of 10, the presets are the distributions I, II and III of Table 7."""
    least = least or (max(1, 2 * capacity // 5) if sizes == "large" else 1)
    most = most or (max(1, capacity // 2) if sizes == "small" else capacity)
    if most > capacity:
        raise InputError(f"max_size: expected at most the capacity {capacity}, found {most}")
    if least > most:
        raise InputError(f"min_size and max_size: the sizes would run from {least} down to {most}")
    return least, most


def _makespan(jobs: list[dict[str, Any]], capacity: int) -> int:
    """Estimate the makespan, as the scale for release dates and due dates.

    The estimate is the longest job, or a machine's work if jobs could be cut to fill batches, plus the shortest head
    and tail.

    It is not one of the solvers' bounds, since a better one of those must not change the instances.
    """
    heads, tails = [0] * len(jobs), [sum(job["times"]) for job in jobs]
    bound: int = max(tails)
    for times in zip(*(job["times"] for job in jobs), strict=True):
        work = room = 0
        for time, size in sorted(zip(times, (job["size"] for job in jobs), strict=True), reverse=True):
            if size > room:
                work, room = work + time, room + capacity
            room -= size
        tails = [tail - time for tail, time in zip(tails, times, strict=True)]
        bound = max(bound, min(heads) + work + min(tails))
        heads = [head + time for head, time in zip(heads, times, strict=True)]
    return bound
