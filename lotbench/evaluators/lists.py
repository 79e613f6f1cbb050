"""Evaluates an encoding that is a Python list by reading it in place. `np.array` would take longer than the rest."""

import math
import sysconfig
from typing import Any, NamedTuple

import numpy as np
from numba.core import config, types

from lotbench.evaluators.native import Packed, c_function, entry, unpacker
from lotbench.evaluators.trials import (
    Trial,
    allocate,
    form_at,
    has_length,
    ints_at,
    judge,
    release,
    trial_at,
    words_needed,
)
from lotbench.kernel import Ints, as_ints, inline

# Without the GIL, another thread could resize a list while it is read. No list is then taken for one, nor is
# it where kernels are plain Python.
LIST: Any = None if sysconfig.get_config_var("Py_GIL_DISABLED") or config.DISABLE_JIT else list
HEADER_BYTES = object.__basicsize__  # it ends in the object's type; a list's length and entries follow
INT_BYTES = 32


class Objects(NamedTuple):
    """Addresses in this process. Python keeps its small integers side by side, so an address tells the value."""

    zero: int
    small_bytes: int  # from 0 on, as far as they have been seen to lie `INT_BYTES` apart
    int_type: int
    booleans: Ints  # Python's and numpy's, which would pass for 0 and 1


_small = next(number for number in range(258) if number > 256 or id(number) != id(0) + number * INT_BYTES)
_booleans = as_ints([id(True), id(False), id(np.True_), id(np.False_)])
_packed = Packed(Objects(zero=id(0), small_bytes=_small * INT_BYTES, int_type=id(int), booleans=_booleans))
OBJECTS = _packed.address

_objects_at = unpacker(Objects)
_as_int, _as_float = c_function("PyLong_AsLongLong", types.int64, 1), c_function("PyFloat_AsDouble", types.float64, 1)
_clear_error = c_function("PyErr_Clear", types.void, 0)
_hold, _let_go = c_function("Py_IncRef", types.void, 1), c_function("Py_DecRef", types.void, 1)


@inline
def _entries(listed: int) -> tuple[int, int]:
    """As `PySequence_Fast_ITEMS`, and their number. Both hold until any Python code runs."""
    head = ints_at((listed + HEADER_BYTES, 2))
    return head[1], head[0]


@inline
def _are_small(objects: Objects, listed: int, values: Ints) -> bool:
    """Fill in the values, which are right if all entries are small integers. Several at a time."""
    entries, are_small = ints_at(_entries(listed)), True
    for place in range(len(values)):
        offset = np.uint64(entries[place] - objects.zero)
        are_small &= bool(offset < np.uint64(objects.small_bytes))
        values[place] = offset // np.uint64(INT_BYTES)
    return are_small


@inline
def _are_plain(objects: Objects, listed: int, values: Ints) -> bool:
    """The same for integers from 0 of any size, whose reading runs no Python code."""
    entries = ints_at(_entries(listed))
    for place in range(len(values)):
        if ints_at((entries[place] + HEADER_BYTES - 8, 1))[0] != objects.int_type:
            return False
        values[place] = _as_int(entries[place])
        if values[place] < 0:
            _clear_error()
            return False
    return True


@inline
def _number(objects: Objects, listed: int, place: int, is_whole: bool) -> float:
    """Negative, as no right entry is, for what is no number of the kind. An entry's own code may shrink the list."""
    entries, booleans = ints_at(_entries(listed)), objects.booleans
    if place >= len(entries):
        return -1.0
    item = entries[place]
    if 0 <= item - objects.zero < objects.small_bytes:
        return float((item - objects.zero) // INT_BYTES)
    if item == booleans[0] or item == booleans[1] or item == booleans[2] or item == booleans[3]:
        return -1.0
    _hold(item)
    number = float(min(_as_int(item), 2**53)) if is_whole else _as_float(item)
    _let_go(item)
    return number


@inline
def _read(objects: Objects, encoding: int, sizes: int, whole_items: bool, trial: Trial) -> bool:
    if not (_are_small(objects, encoding, trial.encoding) or _are_plain(objects, encoding, trial.encoding)):
        for place in range(len(trial.encoding)):
            value = _number(objects, encoding, place, True)
            if value < 0:
                return False
            trial.encoding[place] = int(value)
    for sublot in range(len(trial.sizes)):
        size = _number(objects, sizes, sublot, whole_items)
        if size < 0:
            return False
        trial.sizes[sublot] = size
    return True


@entry
def of_lists(address: int, objects: int, encoding: int, sizes: int) -> float:
    """Takes `OBJECTS`, and the `id` of each list, or 0 for no sizes. NaN for any fault."""
    form, length = form_at(address), _entries(encoding)[1]
    if not has_length(form, length) or (sizes and not 0 < _entries(sizes)[1] == form.firsts[-1]):
        return math.nan
    memory, value = allocate(words_needed(form)), math.nan
    if memory:
        trial = trial_at(form, memory, length, sizes != 0)
        if _read(_objects_at(objects), encoding, sizes, form.whole_items, trial):
            value = judge(form, memory, trial)[0]
        else:
            _clear_error()
        release(memory)
    return value
