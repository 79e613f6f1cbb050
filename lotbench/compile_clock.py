"""When lotbench's kernels were being compiled, so that a user's function is not blamed for that time."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

_periods: list[list[float]] = []  # the start and the end, one pair a kernel


@contextmanager
def running() -> Iterator[None]:
    _periods.append(period := [time.perf_counter(), math.inf])
    try:
        yield
    finally:
        period[1] = time.perf_counter()


def part_of_the_last(seconds: float) -> float:
    """How many of these seconds went into compiling, on any thread."""
    now = time.perf_counter()
    return sum(max(0.0, min(end, now) - max(start, now - seconds)) for start, end in _periods)
