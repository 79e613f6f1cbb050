"""Notes for the user. They go to the `lotbench` logger."""

import functools
import logging
from collections.abc import Iterator
from contextlib import contextmanager

logger = logging.getLogger("lotbench")
MOST_IN_A_SERIES = 3


def note(message: str) -> None:
    """Log a note at the level INFO, which is silent unless logging is set up."""
    logger.info("%s", message)


def caution(message: str) -> None:
    """Log a warning, such as that part of a file was left out. Python shows it even where logging is not set up."""
    logger.warning("%s", message)


@contextmanager
def hushed() -> Iterator[None]:
    """Pass on only the first few notes that a long series raises, and each distinct warning once."""
    notes: list[str] = []
    cautions: set[str] = set()

    def is_passed_on(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            notes.append(record.getMessage())
            return len(notes) <= MOST_IN_A_SERIES
        is_new = record.getMessage() not in cautions
        cautions.add(record.getMessage())
        return is_new

    logger.addFilter(is_passed_on)
    try:
        yield
    finally:
        logger.removeFilter(is_passed_on)
        if len(notes) > MOST_IN_A_SERIES:
            note(f"... and {len(notes) - MOST_IN_A_SERIES:,} more notes on these instances.")


@functools.cache
def compiling() -> None:
    """Say, once a process, why the start is slow."""
    note("Compiling the search kernels. This happens once, and does not count against the time limit.")
