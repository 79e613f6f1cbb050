"""Compiles typed functions with numba when their module is imported, so before any clock starts."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import config, event, types
from numpy.typing import NDArray

from lotbench import notes
from lotbench.kernel_cache import KernelCache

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
    """A kernel small enough to be copied into its callers. Only kernels can call one whose name starts with `_`."""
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
    # The entry from Python is much of a small kernel's compile time.
    options["no_cpython_wrapper"] = is_private = forceinline and function.__name__.startswith("_")
    compiled: Any = numba.njit(forceinline=forceinline, **options)(function)
    if config.DISABLE_JIT:
        return function
    signature = tuple(_numba_type(hint) for hint in hints.values())
    compiled.fingerprint = _fingerprint(function, repr((options, forceinline, [*map(_layout, signature)])))
    compiled._cache = KernelCache(function.__name__, compiled.fingerprint)
    with event.install_listener("numba:compile", _Announcer()):
        compiled.compile(signature)
    compiled.disable_compile()
    if is_private:
        compiled._clear()  # a call from Python is now a TypeError, not a crash
    return cast(Function, compiled)


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    fields = get_type_hints(hint, include_extras=True)
    return types.containers.BaseTuple.from_types([_numba_type(field) for field in fields.values()], hint)


def _layout(numba_type: Any) -> str:
    """A type in words, with the names of its fields at every depth."""
    if not isinstance(numba_type, types.containers.BaseNamedTuple):
        return str(numba_type)
    return f"{numba_type.instance_class}{numba_type.fields}{[*map(_layout, numba_type.types)]}"


def _fingerprint(function: Callable[..., Any], settings: str) -> str:
    """Covers a function's file, and the kernels and constants that it uses from other files."""
    code = function.__code__
    digest = hashlib.sha256(Path(code.co_filename).read_bytes() + code.co_code)
    digest.update(repr((function.__module__, function.__qualname__, code.co_firstlineno, settings)).encode())
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    for used in (*map(function.__globals__.get, code.co_names), *enclosed):
        digest.update(repr(used if isinstance(used, int | float) else getattr(used, "fingerprint", "")).encode())
    return digest.hexdigest()[:16]
