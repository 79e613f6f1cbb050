"""A user's options for a solver: their form, their types, and the wording of what is wrong with them."""

import math
import numbers
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from lotbench.errors import InputError, shown

Options = Mapping[str, Any]
_TRUTHS = {"true": True, "1": True, "on": True, "false": False, "0": False, "off": False}


def accepted(options: Any) -> dict[str, Any]:
    """Validate solver options, and return a copy that JSON can hold.

    A line break is refused, since some solvers read their options as a script.
    """
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError(f"solver_options: expected names with their values, found {shown(options)}")
    plain: dict[str, Any] = {}
    for key, value in options.items():
        if not isinstance(key, str) or not key.isprintable() or key.split() != [key]:
            raise InputError(f"solver_options: expected the name of an option, found {shown(key)}")
        if isinstance(value, bool) or (isinstance(value, str) and value.isprintable()):
            plain[key] = value
        elif isinstance(value, numbers.Integral):
            plain[key] = int(value)
        elif isinstance(value, numbers.Real) and not math.isnan(value):
            plain[key] = float(value) if math.isfinite(value) else str(value)
        else:
            raise bad_value(key, value, "a number, true, false or a line of text")
    return plain


def typed(key: str, value: Any, kind: type, least: float = -math.inf, most: float = math.inf) -> Any:
    """The value, or its spelling on a command line, as the type that the solver wants."""
    if kind is str:
        return str(value)
    word = str(value).lower()
    if kind is bool:
        if word not in _TRUTHS:
            raise bad_value(key, value, "true or false")
        return _TRUTHS[word]
    number = int(_TRUTHS[word]) if kind is int and word in _TRUTHS else as_number(word)
    if not least <= number <= most or (kind is int and number % 1 != 0):
        span = "" if math.isinf(least) and math.isinf(most) else f" from {least:g} to {most:g}"
        raise bad_value(key, value, ("a whole number" if kind is int else "a number") + span)
    return kind(number)


def as_number(value: Any) -> float:
    """A value or its spelling as a number, or NaN if it is not one."""
    try:
        number = float(str(value))
    except ValueError:
        return math.nan
    return int(value) if math.isfinite(number) and str(value).isdecimal() else number


def bad_value(key: str, value: Any, expected: str) -> InputError:
    return InputError(f"solver option {shown(key)}: expected {expected}, found {shown(value)}")


def unknown_option(solver: str, key: str, known: Iterable[str]) -> InputError:
    """The error for an unknown option. Solvers have hundreds of options, so only the nearest is named."""
    names, word = {name.lower(): name for name in known}, key[:100].lower()
    nearest = [name for name in names if name.endswith((f".{word}", f"/{word}"))] or get_close_matches(word, names)
    hint = f"; did you mean {names[nearest[0]]!r}?" if nearest else ""
    return InputError(f"{solver} has no option {shown(key)}{hint}")
