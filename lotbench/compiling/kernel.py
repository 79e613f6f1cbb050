"""Compiles typed functions with numba when their module is imported, so before any clock starts."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numpy as np
from numba.core import config, event, types
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from lotbench import notes
from lotbench.compiling import compile_clock, kernel_compiler
from lotbench.compiling.kernel_cache import KernelCache
from lotbench.garbage import without_garbage_collection

Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Ints2 = Annotated[NDArray[np.int64], types.int64[:, ::1]]
Ints3 = Annotated[NDArray[np.int64], types.int64[:, :, ::1]]
Ints4 = Annotated[NDArray[np.int64], types.int64[:, :, :, ::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Floats2 = Annotated[NDArray[np.float64], types.float64[:, ::1]]

HUGE = 2**60  # above every time on a grid, and safe to add a few times

Function = TypeVar("Function", bound=Callable[..., Any])
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_COMPILER = hashlib.sha256(Path(kernel_compiler.__file__).read_bytes()).hexdigest()


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        notes.compiling()

    def on_end(self, ended: event.Event) -> None:
        pass


class _Subroutine(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._for_python(*arguments, **keywords)

    @functools.cached_property
    def _for_python(self) -> Any:
        return kernel(self.py_func)


def kernel(function: Function) -> Function:
    """Compile a function for its annotated types. The function allocates nothing and releases the GIL."""
    return _compile(function, is_for_python=True, is_inline=False)


def subroutine(function: Function) -> Function:
    """Compile a kernel for other kernels. Its entry from Python, slow to compile, is made only if a test calls it."""
    return _compile(function, is_for_python=False, is_inline=False)


def inline(function: Function) -> Function:
    """Compile a subroutine that is small enough to be copied into its callers."""
    return _compile(function, is_for_python=False, is_inline=True)


def inline_kernel(function: Function) -> Function:
    """Compile a kernel that is copied into its callers, as by `inline`, and that Python calls too."""
    return _compile(function, is_for_python=True, is_inline=True)


def ints(*shape: int) -> NDArray[np.int64]:
    """A zeroed array of the type that kernels take."""
    return np.zeros(shape, dtype=np.int64)


def as_ints(values: Any) -> NDArray[np.int64]:
    """A copy of the values, of the type that kernels take."""
    return np.array(values, dtype=np.int64, order="C")


@compile_clock.running()
def _compile(function: Function, is_for_python: bool, is_inline: bool) -> Function:
    hints = get_type_hints(function, include_extras=True)
    hints.pop("return")
    if config.DISABLE_JIT:
        return function
    # Without numba's runtime, taking a row of an array costs no reference count.
    options: dict[str, Any] = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": not is_for_python, "forceinline": is_inline}
    signature = tuple(_numba_type(hint) for hint in hints.values())
    fingerprint = _fingerprint(function, repr((_COMPILER, options, [*map(_layout, signature)])))
    dispatcher = CPUDispatcher if is_for_python else _Subroutine
    compiled: Any = dispatcher(function, {}, options, pipeline_class=kernel_compiler.compiler_for(fingerprint))
    compiled.fingerprint, compiled._cache = fingerprint, KernelCache(function.__name__, fingerprint)
    with event.install_listener("numba:compile", _Announcer()), without_garbage_collection():
        compiled.compile(signature)
    compiled.disable_compile()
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
    """A hash of a function's file, and the kernels and constants that it uses from other files."""
    code = function.__code__
    digest = hashlib.sha256(Path(code.co_filename).read_bytes() + code.co_code)
    digest.update(repr((function.__module__, function.__qualname__, code.co_firstlineno, settings)).encode())
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    for used in (*map(function.__globals__.get, code.co_names), *enclosed):
        digest.update(repr(used if isinstance(used, int | float) else getattr(used, "fingerprint", "")).encode())
    return digest.hexdigest()[:16]
