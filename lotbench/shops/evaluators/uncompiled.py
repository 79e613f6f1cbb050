"""These functions stand in for addresses and native calls under NUMBA_DISABLE_JIT, where kernels are plain Python."""

import ctypes
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

objects: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()  # tables and kernels, by address
_blocks: dict[int, Any] = {}


def unpack(address: int) -> Any:
    return objects[address].tables


def viewer(dtype: str) -> Callable[[tuple[int, int]], Any]:
    def view(place: tuple[int, int]) -> Any:
        address, length = map(int, place)
        words: Any = (ctypes.c_int64 * length).from_address(address)
        return np.frombuffer(words, dtype) if length else np.zeros(0, dtype)

    return view


def call(kernel_and_arguments: tuple[Any, ...]) -> Any:
    return objects[kernel_and_arguments[0]](*kernel_and_arguments[1:])


def _malloc(size: int) -> int:
    block = np.empty(size // 8 + 1, np.int64)
    _blocks[block.ctypes.data] = block
    return int(block.ctypes.data)


C_FUNCTIONS = {"malloc": _malloc, "free": _blocks.pop}
