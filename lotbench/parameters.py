"""Settings of methods, generators and budgets, as Python gives them or a command line spells them."""

import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from lotbench.errors import InputError, shown, unknown


@dataclass(frozen=True)
class Parameter:
    """A named setting with its type and range. A default of None is worked out as the summary says."""

    name: str
    type: type
    default: Any
    summary: str
    least: float = 0
    most: float = 10**9
    choices: tuple[str, ...] = ()

    @property
    def annotation(self) -> Any:
        """The values that the parameter takes, as a pydantic type."""
        if self.choices:
            spelling = {choice.lower(): choice for choice in self.choices}
            return Annotated[Literal[self.choices], BeforeValidator(lambda value: spelling.get(str(value).lower()))]
        if self.type in (bool, str):
            return self.type
        return Annotated[self.type, Field(ge=self.least, le=self.most), BeforeValidator(_as_number)]

    def accept(self, value: Any) -> Any:
        """Convert a value to this parameter's type. Raises InputError with what was expected."""
        if value is None and self.default is None:
            return None
        try:
            return _adapter(self).validate_python(value)
        except ValidationError:
            if self.choices:
                raise InputError(unknown(self.name, value, self.choices)) from None
            raise InputError(f"{self.name}: expected {self._expected()}, found {shown(value)}") from None

    def _expected(self) -> str:
        if self.type in (bool, str):
            return "true or false" if self.type is bool else "text"
        span = f"of at least {self.least:,}" if math.isinf(self.most) else f"from {self.least:,} to {self.most:,}"
        return f"{'a whole number' if self.type is int else 'a number'} {span}"


TIME_LIMIT = Parameter("time_limit", float, 10, "seconds", most=math.inf)
SEED = Parameter("seed", int, 0, "", most=2**64 - 1)


def settle(parameters: Sequence[Parameter], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """Every parameter's value: the given one, checked, or its default."""
    known = {parameter.name: parameter for parameter in parameters}
    for name in given:
        if name not in known:
            raise InputError(f"{owner}: {unknown('parameter', name, known)}")
    return {name: entry.accept(given[name]) if name in given else entry.default for name, entry in known.items()}


def with_preset(preset: Any, given: Mapping[str, Any]) -> Any:
    """A named tuple of settings, with the single parameters that were set in place of its values."""
    return preset._replace(**{name: value for name, value in given.items() if value is not None})


@functools.cache
def _adapter(parameter: Parameter) -> TypeAdapter[Any]:
    return TypeAdapter(parameter.annotation)


def _as_number(value: Any) -> Any:
    """Convert a value to an int or a float, or to None if it is no number.

    Pydantic would take True for 1, and would not take "1e3" or NumPy's 5 for a whole number.
    """
    if isinstance(value, str):
        return int(value) if value.strip().isdecimal() else float(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return None
    return int(value) if isinstance(value, numbers.Integral) else float(value)
