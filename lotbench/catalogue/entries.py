"""The kinds of entry in the catalogue. Each names its code by import path and loads it on use."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Literal

from lotbench.basis import Basis
from lotbench.errors import InputError, shown, unknown


def load(path: str) -> Any:
    """The object at "module:name", below `lotbench`."""
    module, name = path.split(":")
    return getattr(import_module(f"lotbench.{module}"), name)


def always(instance: Any) -> str | None:
    return None


@dataclass(frozen=True)
class Parameter:
    """A setting of a method or a generator. A default of None is worked out as the summary says."""

    name: str
    type: type
    default: Any
    summary: str
    least: float = 0
    most: float = 10**9
    choices: tuple[str, ...] = ()

    def accept(self, value: Any) -> Any:
        """The value, or its spelling on a command line, as this parameter's type."""
        if value is None and self.default is None:
            return None
        if self.choices:
            for choice in self.choices:
                if str(value).lower() == choice.lower():
                    return choice
            raise InputError(unknown(self.name, value, self.choices))
        if self.type is bool:
            if str(value).lower() not in ("true", "false"):
                raise InputError(f"{self.name}: expected true or false, found {shown(value)}")
            return str(value).lower() == "true"
        number = _number(value)
        if not self.least <= number <= self.most or (self.type is int and number != int(number)):
            kind = "a whole number" if self.type is int else "a number"
            span = f"of at least {self.least:,}" if math.isinf(self.most) else f"from {self.least:,} to {self.most:,}"
            raise InputError(f"{self.name}: expected {kind} {span}, found {shown(value)}")
        return self.type(number)


def _number(value: Any) -> Any:
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(value)
            except ValueError:
                continue
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan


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


@dataclass(frozen=True)
class Method:
    """`path` is called as function(instance, run, **parameters)."""

    name: str
    kind: Literal["exact", "heuristic"]
    path: str
    summary: str
    source: str = "lotbench"
    parameters: tuple[Parameter, ...] = ()
    model: str | None = None  # function(instance, run) that builds the model, for `build_model` and `export`
    preload: str | None = (
        None  # function(instance) that imports, before the clock starts, what only some instances need
    )
    uses_solver: bool = False  # whether `solver` chooses its Pyomo solver
    refusal: Callable[[Any], str | None] = always  # why it does not apply to an instance, if it does not


@dataclass(frozen=True)
class Bound:
    """A quick bound is function(instance), and every solve starts with it.

    A slow one is function(instance, run), and reports to the run as it goes.
    """

    name: str
    path: str
    summary: str
    source: str = "lotbench"
    quick: bool = True
    basis: Basis = Basis.WHOLE_NUMBERS  # of a quick one
    refusal: Callable[[Any], str | None] = always


@dataclass(frozen=True)
class Problem:
    name: str
    summary: str
    objective: str
    instance_class: str
    methods: tuple[Method, ...]
    bounds: tuple[Bound, ...]
    generator_source: str
    generator_parameters: tuple[Parameter, ...]
    second_phase: str | None = None  # function(instance, solution): the JSON form of what `--sequence` solves next

    @property
    def module(self) -> str:
        """The problem's name in every folder."""
        return self.name.replace("-", "_")

    def part(self, path: str) -> Any:
        """An object of the problem's own package, such as "checker:check"."""
        return load(f"problems.{self.module}.{path}")

    def methods_for(self, instance: Any) -> list[Method]:
        return [method for method in self.methods if method.refusal(instance) is None]

    def bounds_for(self, instance: Any) -> list[Bound]:
        return [bound for bound in self.bounds if bound.refusal(instance) is None]

    def method(self, name: str, instance: Any) -> Method:
        """Several entries may share a name, each for the instances that the others refuse."""
        named = [method for method in self.methods if method.name == name]
        if not named:
            raise InputError(f"{self.name}: {unknown('method', name, dict.fromkeys(m.name for m in self.methods))}")
        for method in named:
            if method.refusal(instance) is None:
                return method
        others = ", ".join(other.name for other in self.methods_for(instance)) or "none"
        raise InputError(
            f"the method {name!r} {named[-1].refusal(instance)}. Methods that apply to this instance: {others}"
        )
