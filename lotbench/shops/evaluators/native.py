"""Compiled code receives tables and kernels by their addresses.

numba takes microseconds to unpack a named tuple of arrays, on every call. An address costs nothing, and gives all
evaluators one numba type, so that a user's function is compiled once for all instances.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, config, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from lotbench.compiling import compile_clock
from lotbench.compiling.kernel import Function, _fingerprint, _layout, _numba_type
from lotbench.compiling.kernel_cache import KernelCache
from lotbench.shops.evaluators import uncompiled


class Packed:
    """This holds a named tuple of numbers, arrays and such tuples as 64-bit words, for `unpacker`."""

    def __init__(self, tables: Sequence[Any]) -> None:
        self.tables, self._words = tables, np.fromiter(_words(tables), np.int64)  # the address holds while these live
        self.address: int = self._words.ctypes.data
        if config.DISABLE_JIT:
            uncompiled.objects[self.address] = self


def _words(tables: Sequence[Any]) -> Iterator[int]:
    """Yield each number, and each array's address and shape."""
    for value, kind in zip(tables, _numba_type(type(tables)), strict=True):
        if isinstance(kind, types.containers.BaseNamedTuple):
            yield from _words(value)
        elif isinstance(kind, types.Array):
            if numba.typeof(value) != kind:
                raise TypeError(f"{type(tables).__name__}: expected {kind}, found {numba.typeof(value)}")
            yield from (value.ctypes.data, *value.shape)
        else:
            yield int(np.float64(value).view(np.int64) if kind == types.float64 else value)


def unpacker(form: type) -> Any:
    """Return a function for kernels, from the address of a `Packed` of this class to the named tuple."""
    if config.DISABLE_JIT:
        return uncompiled.unpack
    tuple_type = _numba_type(form)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, places = builder.inttoptr(arguments[0], cgutils.intp_t.as_pointer()), itertools.count()

        def unpack(kind: Any) -> Any:
            if isinstance(kind, types.containers.BaseNamedTuple):
                return context.make_tuple(builder, kind, [unpack(each) for each in kind])
            own = itertools.islice(places, 1 + getattr(kind, "ndim", 0))
            words = [builder.load(cgutils.gep_inbounds(builder, start, place)) for place in own]
            return _field(context, builder, kind, words)

        return unpack(tuple_type)

    return _intrinsic(tuple_type(types.int64), generate, _layout(tuple_type))


def viewer(array: Any) -> Any:
    """Return a function for kernels, from the pair of an address and a length to an array of this type."""
    kind = _numba_type(array)
    if config.DISABLE_JIT:
        return uncompiled.viewer(str(kind.dtype))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _field(context, builder, kind, cgutils.unpack_tuple(builder, arguments[0]))

    return _intrinsic(kind(types.containers.UniTuple(types.int64, 2)), generate, str(kind))


def caller(result: Any, *parameters: Any) -> Any:
    """Return a function for kernels that takes the tuple of a kernel's address and its arguments, and calls it."""
    if config.DISABLE_JIT:
        return uncompiled.call
    return _caller(_numba_type(result), [_numba_type(each) for each in parameters])


def caller_of(compiled: Any) -> Any:
    """This is `caller` for one kernel. A plain call would have numba optimise it anew in each user's function."""
    if config.DISABLE_JIT:
        return uncompiled.call
    (signature,) = compiled.nopython_signatures
    return _caller(signature.return_type, signature.args)


def _caller(returned: Any, taken: Sequence[Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *values = cgutils.unpack_tuple(builder, arguments[0])
        callee = builder.inttoptr(address, context.call_conv.get_function_type(returned, taken).as_pointer())
        return context.call_conv.call_function(builder, callee, returned, taken, values)[1]  # kernels do not raise

    return _intrinsic(returned(types.containers.Tuple([types.int64, *taken])), generate, repr([*map(_layout, taken)]))


def address_of(compiled: Any) -> int:
    """Return the address of a kernel, for `caller`."""
    if config.DISABLE_JIT:
        uncompiled.objects[id(compiled)] = compiled
        return id(compiled)
    (result,) = compiled.overloads.values()
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def c_function(name: str, result: Any, arguments: int) -> Any:
    """Return a function of the C library for kernels, whose arguments are all addresses or sizes."""
    if config.DISABLE_JIT:
        return uncompiled.C_FUNCTIONS[name]
    return types.ExternalFunction(name, result(*[types.intp] * arguments))


@compile_clock.running()
def entry(function: Function) -> Function:
    """This is like `kernel`, but the function keeps the GIL, and numba does not look at its arguments' types.

    So its caller must pass arrays of exactly the annotated type.
    """
    if config.DISABLE_JIT:
        return function
    signature = tuple(_numba_type(hint) for name, hint in function.__annotations__.items() if name != "return")
    compiled: Any = numba.njit(_nrt=False, no_cfunc_wrapper=True)(function)
    compiled._cache = KernelCache(function.__name__, _fingerprint(function, repr(signature)))
    direct: Function = compiled.compile(signature)
    _entries.append(compiled)
    return direct


_entries: list[Any] = []  # they own the machine code


def _intrinsic(signature: Any, generate: Callable[..., Any], layout: str) -> Any:
    def typed(context: Any, argument: Any) -> Any:
        return signature, generate

    function = intrinsic(typed)
    function.fingerprint = _fingerprint(_field, layout)  # so that the cache sees a change to this file
    return function


def _field(context: Any, builder: Any, kind: Any, words: Sequence[Any]) -> Any:
    if kind == types.float64:
        return builder.bitcast(words[0], context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        return context.cast(builder, words[0], types.int64, kind)
    array, shape, strides = context.make_array(kind)(context, builder), list(words[1:]), [cgutils.intp_t(8)]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    data = builder.inttoptr(words[0], array.data.type)
    populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()
