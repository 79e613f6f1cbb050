"""How long lotbench has been importing and compiling its own code, so that a user's function is not charged for it."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

listeners: list[Callable[[bool], None]] = []  # called with True when the clock starts, and False when it stops
_lock = threading.Lock()
_depth = 0
_state: tuple[float, float | None] = 0.0, None  # the seconds of past periods, and the start of the present one


@contextmanager
def running() -> Iterator[None]:
    """Run the compile clock during the block. Blocks may nest, and overlap on several threads."""
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def seconds() -> float:
    past, since = _state
    return past if since is None else past + time.perf_counter() - since


def other_time() -> float:
    """A clock like `time.perf_counter` that stands still while the compile clock runs."""
    past, since = _state
    return (time.perf_counter() if since is None else since) - past


def _count(step: int) -> None:
    global _depth, _state
    with _lock:
        _depth += step
        past, since = _state
        if (since is None) == (_depth > 0):
            now = time.perf_counter()
            _state = (past, now) if since is None else (past + now - since, None)
            for listener in listeners:
                listener(since is None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=listeners.clear)  # they report for the parent process
