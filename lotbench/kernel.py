"""Compiles typed functions with numba when their module is imported, so before any clock starts."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import config, event, types
from numpy.typing import NDArray

from lotbench import notes

Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Ints3 = Annotated[NDArray[np.int64], types.int64[:, :, ::1]]
Ints4 = Annotated[NDArray[np.int64], types.int64[:, :, :, ::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]

HUGE = 2**60  # above every time on a grid, and safe to add a few times

Function = TypeVar("Function", bound=Callable[..., Any])
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        notes.compiling()

    def on_end(self, ended: event.Event) -> None:
        pass


def kernel(function: Function) -> Function:
    """Compile for the annotated types. The function allocates nothing and releases the GIL."""
    return _compile(function, forceinline=False)


def inline(function: Function) -> Function:
    """A kernel small enough to be copied into its callers."""
    return _compile(function, forceinline=True)


def ints(*shape: int) -> NDArray[np.int64]:
    """A zeroed array of the type that kernels take."""
    return np.zeros(shape, dtype=np.int64)


def as_ints(values: Any) -> NDArray[np.int64]:
    """A copy of the values, of the type that kernels take."""
    return np.array(values, dtype=np.int64, order="C")


def _compile(function: Function, forceinline: bool) -> Function:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return")
    # Without numba's runtime, taking a row of an array costs no reference count.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(forceinline=forceinline, **options)(function)
    if config.DISABLE_JIT:
        return function
    compiled.fingerprint = _fingerprint(function)
    if (root := _cache_root()) is not None:
        previous = config.CACHE_DIR
        config.CACHE_DIR = str(root / compiled.fingerprint)
        try:
            compiled.enable_caching()
        finally:
            config.CACHE_DIR = previous
    with event.install_listener("numba:compile", _Announcer()):
        compiled.compile(tuple(_numba_type(hint) for hint in hints.values()))
    compiled.disable_compile()
    return cast(Function, compiled)


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    fields = get_type_hints(hint, include_extras=True)
    return types.containers.BaseTuple.from_types([_numba_type(field) for field in fields.values()], hint)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Covers the kernels and constants that a function uses: numba looks at its own file alone."""
    digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
    for hint in get_type_hints(function).values():
        digest.update(repr(getattr(hint, "_fields", "")).encode())
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        digest.update(repr(used if isinstance(used, int | float) else getattr(used, "fingerprint", "")).encode())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_root() -> Path | None:
    """A writable folder outside the installation, which may be read-only; None compiles each time."""
    with contextlib.suppress(OSError, RuntimeError):
        chosen = os.environ.get("LOTBENCH_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
        root = Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lotbench"
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
        return root
    return None
