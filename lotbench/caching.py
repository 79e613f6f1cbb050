"""A cache of what was computed for the last few instances."""

import functools
from collections import deque
from collections.abc import Callable
from typing import TypeVar

Subject = TypeVar("Subject")
Value = TypeVar("Value")


def per_instance(function: Callable[[Subject], Value]) -> Callable[[Subject], Value]:
    """Cache a function of an instance by identity, since hashing or comparing an instance walks all of it.

    Two results are kept: that of a run, and that of a side run.
    """
    recent: deque[tuple[Subject, Value]] = deque(maxlen=2)

    @functools.wraps(function)
    def remembered(instance: Subject) -> Value:
        for known, value in recent.copy():
            if known is instance:
                return value
        recent.append((instance, value := function(instance)))
        return value

    return remembered
