"""Keeps standard output for the one document of `--json`, whatever a library or a solver prints."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TextIO

_reserved: list[TextIO] = []


def move_aside() -> None:
    """For good: `sys.stdout` gets a descriptor of its own, and native code that writes to 1 reaches standard error."""
    with suppress(AttributeError, OSError):  # one of the two streams is closed
        own = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)
        sys.stdout = own


@contextmanager
def reserved() -> Iterator[None]:
    """Within the block, `print` reaches standard error, and only `for_document()` standard output."""
    _reserved.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.pop().flush()


def for_document() -> TextIO:
    return _reserved[-1] if _reserved else sys.stdout
