"""JSON text: strict to read, compact to look at."""

import json
import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

from lotbench.errors import InputError, shown

RESULT_FORMAT = 1
LINE_WIDTH = 110
MOST_VALUES = 5_000_000


def parse(text: str, source: str) -> Any:
    if len(text) > MOST_VALUES and sum(map(text.count, ",[{")) > MOST_VALUES:
        raise InputError(f"{source}: has more than the limit of {MOST_VALUES:,} values")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        found = shown(text[error.pos : error.pos + 15]) if error.pos < len(text) else "the end of the file"
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}, found {found}"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply to be an instance or a solution") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def dumps(value: Any, indent: str = "") -> str:
    """JSON with an entry per line, where the whole does not fit on one."""
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if len(flat) + len(indent) <= LINE_WIDTH:
        return flat
    if isinstance(value, dict):
        lines = [f"{inner}{json.dumps(key, ensure_ascii=False)}: {dumps(entry, inner)}" for key, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + dumps(entry, inner) for entry in value) + f"\n{indent}]"
    return flat


def plain_data(value: Any, depth: int = 20) -> Any:
    """A copy of a user's value that JSON can hold. What it cannot becomes its description, or null for a number."""
    if value is None or isinstance(value, bool | str):
        return str(value) if isinstance(value, str) else value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value) if math.isfinite(value) else None
    if depth and isinstance(value, Mapping):
        return {str(key): plain_data(entry, depth - 1) for key, entry in value.items()}
    if depth and isinstance(value, list | tuple | range):
        return [plain_data(entry, depth - 1) for entry in value]
    if depth and hasattr(value, "tolist"):
        return plain_data(value.tolist(), depth - 1)
    return getattr(value, "__name__", None) or shown(value)


def escaped(text: str) -> str:
    """The same JSON in ASCII."""
    return re.sub(r"[^\x00-\x7f]+", lambda match: json.dumps(match[0])[1:-1], text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(
                f"the key {shown(key)} appears twice in one object, as {shown(found[key])} and {shown(value)}"
            )
        found[key] = value
    return found
