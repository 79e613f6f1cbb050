"""Whatever a user passes becomes an array that kernels take, or an error that says what is wrong with it."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.errors import InputError, shown

_WHOLE = {int, np.int64}  # True and False would pass for 1 and 0
_REAL = _WHOLE | {float, np.float64}


def as_array(given: object, name: str, whole: bool, most_dimensions: int = 2) -> NDArray[Any]:
    """Return an array of int64 if `whole`, else of float64."""
    kind = np.int64 if whole else np.float64
    if type(given) is np.ndarray and given.ndim == 1 and given.dtype == kind and given.flags.aligned:
        return given
    if isinstance(given, (list, tuple)) and set(map(type, given)) <= (_WHOLE if whole else _REAL):
        with suppress(OverflowError):
            return np.fromiter(given, kind, len(given))
    if np.ma.is_masked(given):
        raise InputError(f"{name}: has masked entries")
    if hasattr(given, "__array__") and not isinstance(given, np.generic):
        array = np.asarray(given)
        if not 1 <= array.ndim <= most_dimensions:
            wanted = "1 dimension" if most_dimensions == 1 else "1 or 2 dimensions"
            raise InputError(f"{name}: expected {wanted}, found {array.ndim}")
        if array.size == 0:
            return np.zeros(array.shape, kind)
        if array.dtype.kind not in ("iuO" if whole else "iufO"):
            raise InputError(f"{name}: expected {'integers' if whole else 'numbers'}, found an array of {array.dtype}")
        if array.dtype.kind != "O" and (np.can_cast(array.dtype, kind) or array.max() < 2**63):
            return np.require(array, kind, "A")
        given = array.tolist()
    if not _is_sequence(given):
        raise InputError(f"{name}: expected a list, a tuple, a range or an array, found {shown(given)}")
    return _from_sequence(given, name, whole, most_dimensions)


def as_whole(given: object, name: str) -> int:
    if isinstance(given, bool) or not isinstance(given, (int, Integral)):
        raise InputError(f"{name}: expected an integer, found {shown(given)}")
    return int(_within_range(given, name))


def _is_sequence(given: object) -> bool:
    return isinstance(given, Sequence | np.ndarray) and not isinstance(given, str | bytes)


def _from_sequence(given: Any, name: str, whole: bool, most_dimensions: int) -> NDArray[Any]:
    if isinstance(given, range) and given[10**8 :]:
        raise InputError(f"{name}: {shown(given)} is longer than any encoding")
    if len(given) and most_dimensions > 1 and _is_sequence(given[0]):
        rows = [as_array(row, f"{name}[{number}]", whole, 1) for number, row in enumerate(given)]
        for number, row in enumerate(rows):
            if len(row) != len(rows[0]):
                raise InputError(f"{name}[{number}]: has {len(row)} entries, but {name}[0] has {len(rows[0])}")
        return np.array(rows)
    convert, kind = (as_whole, np.int64) if whole else (_as_real, np.float64)
    return np.array([convert(value, f"{name}[{place}]") for place, value in enumerate(given)], kind)


def _as_real(given: object, name: str) -> float:
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{name}: expected a number, found {shown(given)}")
    return float(given if isinstance(given, float | np.floating) else _within_range(given, name))


def _within_range(number: Any, name: str) -> Any:
    if not -(2**63) < number < 2**63:
        raise InputError(f"{name}: the number is out of range, beyond 64 bits")
    return number
