"""Shares a first compilation with a second process, since numba compiles on one core.

The second process goes through a module's imports from the last, while this one imports it as usual. Each finds the
other's kernels in the cache. Nothing depends on the second one, which is ended as soon as this one is done.
"""

import ast
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

_offered: list[str] = []
_started: list["subprocess.Popen[bytes]"] = []


@contextmanager
def helping_with(module: str) -> Iterator[None]:
    """The process starts only if a kernel turns out to be missing from the cache."""
    _offered[:] = [module]
    try:
        yield
    finally:
        _offered.clear()
        while _started:
            process = _started.pop()
            process.kill()
            process.wait()


def start() -> None:
    """Call it whenever a kernel is about to be compiled."""
    with suppress(IndexError, OSError):  # nothing on offer, or no interpreter to start
        command = [sys.executable or "", "-P", "-m", __name__, _offered.pop()]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        nowhere = subprocess.DEVNULL
        _started.append(subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere))


def _run_imports_backwards(module: str) -> None:
    spec = find_spec(module)
    assert spec is not None and spec.origin is not None
    imports = [each for each in ast.parse(Path(spec.origin).read_bytes()).body if isinstance(each, ast.ImportFrom)]
    # What lies outside its package comes last: the first process soon needs that too.
    imports.sort(key=lambda each: (each.module or "").startswith(spec.parent or ""))
    for statement in reversed(imports):
        __import__(statement.module or "", fromlist=[alias.name for alias in reversed(statement.names)])


if __name__ == "__main__":
    _run_imports_backwards(sys.argv[1])
