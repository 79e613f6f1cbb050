"""Notes for the user. They go to the `lotbench` logger, which is silent unless somebody listens."""

import functools
import logging

logger = logging.getLogger("lotbench")


def note(message: str) -> None:
    logger.info("%s", message)


@functools.cache
def compiling() -> None:
    """Say, once a process, why the start is slow."""
    note("Compiling the search kernels. This happens once, and does not count against the time limit.")
