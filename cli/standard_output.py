"""Keeps standard output for the one document of `--json`, and a stream that fails from ending the work."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

_reserved: list[TextIO] = []


class Tolerant:
    """A text stream that notes its first failure, such as a full disk or a lost terminal, and drops what follows."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._tolerating():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._tolerating():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _tolerating(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            with open(os.devnull, "w") as nowhere:  # also for what Python flushes at its exit
                os.dup2(nowhere.fileno(), self._stream.fileno())


def move_aside() -> None:
    """Give `sys.stdout` its own descriptor for good, so that native code that writes to 1 reaches standard error."""
    with suppress(AttributeError, OSError):  # one of the two streams is closed
        own = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)
        sys.stdout = own


@contextmanager
def reserved() -> Iterator[None]:
    """Send `print` to standard error within the block. Only `for_document()` reaches standard output."""
    _reserved.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.pop().flush()


def for_document() -> TextIO:
    return _reserved[-1] if _reserved else sys.stdout
