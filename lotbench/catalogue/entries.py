"""The kinds of entry in the catalogue. Each names its code by import path and loads it on use."""

import sys
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any, ClassVar, Literal

from lotbench.catalogue.parts import Parts, TableForm
from lotbench.compiling import compile_clock
from lotbench.errors import InputError, unknown
from lotbench.features import Scope
from lotbench.parameters import Parameter, settle
from lotbench.problems.base import Instance
from lotbench.solving.basis import Basis


def load(path: str) -> Any:
    """The object at "module:name", below `lotbench`."""
    module, name = path.split(":")
    with nullcontext() if f"lotbench.{module}" in sys.modules else compile_clock.running():
        return getattr(import_module(f"lotbench.{module}"), name)


@dataclass(frozen=True, kw_only=True)
class Declared:
    """An entry applies to the instances within its scope, and to no other."""

    scope: Scope = field(repr=False)
    limit: Callable[[Any], str | None] | None = field(default=None, repr=False)  # why an instance is too large for it

    def refusal(self, instance: Instance) -> str | None:
        return self.scope.refusal(instance) or (None if self.limit is None else self.limit(instance))


@dataclass(frozen=True)
class Method(Declared):
    """A way to solve a problem. `name` is what `solve` takes, and `source` the paper that it follows."""

    name: str
    kind: Literal["exact", "heuristic"]
    path: str = field(repr=False)  # function(instance, run, **parameters)
    summary: str
    source: str = "lotbench"
    parameters: tuple[Parameter, ...] = field(default=(), repr=False)
    # Function(instance, run) that builds the model, for `build_model` and `export`.
    model: str | None = field(default=None, repr=False)
    # Function(instance) that imports, before the clock starts, what only some instances need.
    preload: str | None = field(default=None, repr=False)
    # Function(instance, run) that offers a first solution before the quick bounds, which take a while in a large shop.
    dispatch: str | None = field(default=None, repr=False)
    uses_solver: bool = field(default=False, repr=False)  # whether `solver` chooses its MILP solver

    # Whether its model is a parameter, so that its solver is known only once it runs.
    takes_any_model: bool = field(default=False, repr=False)
    # Whether it cannot run on its defaults, and so is not among the methods that apply to an instance.
    needs_settings: bool = field(default=False, repr=False)
    is_users: ClassVar[bool] = False

    @property
    def chooses_model_late(self) -> bool:
        return self.is_users or self.takes_any_model

    def setting_names(self) -> list[str] | None:
        """None if it takes any."""
        return [parameter.name for parameter in self.parameters]

    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords for its function: the given ones, checked, and defaults."""
        return settle(self.parameters, given, f"method {self.name!r}")

    def spelled(self, given: Mapping[str, str]) -> dict[str, Any]:
        """As `settle`, for the words of a command line."""
        return self.settle(given)

    def function(self, instance: Instance) -> Callable[..., None]:
        """Imported and compiled for this instance."""
        if self.preload is not None:
            load(self.preload)(instance)
        function: Callable[..., None] = load(self.path)
        return function

    def dispatcher(self) -> Callable[..., None] | None:
        return None if self.dispatch is None else load(self.dispatch)

    def builder(self) -> Callable[..., Any] | None:
        return None if self.model is None else load(self.model)


@dataclass(frozen=True)
class Bound(Declared):
    """A quick bound is function(instance), and every solve starts with it.

    A slow one is function(instance, run), and reports to the run as it goes.
    """

    name: str
    path: str
    summary: str
    source: str = "lotbench"
    quick: bool = True
    basis: Basis = Basis.WHOLE_NUMBERS  # of a quick one

    def function(self) -> Callable[..., Any]:
        function: Callable[..., Any] = load(self.path)
        return function


@dataclass(frozen=True)
class Problem:
    name: str
    summary: str
    load_parts: Callable[[], Parts[Any]]
    methods: tuple[Method, ...]
    bounds: tuple[Bound, ...]
    generator_source: str
    generator_parameters: tuple[Parameter, ...]
    plugin: str | None = None  # of a user's problem: the file or module that registers it, if it can be imported again
    evaluator: str | None = None  # the class that `lotbench.evaluator` gives
    generator_options: tuple[str, ...] = ()  # settings that an instance's name spells out, and only where they are set

    def evaluator_class(self) -> Callable[[Instance], Any] | None:
        return None if self.evaluator is None else load(self.evaluator)

    @cached_property
    def parts(self) -> Parts[Instance]:
        return self.load_parts()

    @property
    def table(self) -> TableForm[Instance]:
        if self.parts.table is None:
            raise InputError(f"{self.name} has no table form; its instances and solutions are JSON")
        return self.parts.table

    def methods_for(self, instance: Instance) -> list[Method]:
        return [method for method in self.methods if method.refusal(instance) is None and not method.needs_settings]

    def bounds_for(self, instance: Instance) -> list[Bound]:
        return [bound for bound in self.bounds if bound.refusal(instance) is None]

    def method(self, name: str, instance: Instance) -> Method:
        """Several entries may share a name, each for the instances that the others refuse."""
        named = [method for method in self.methods if method.name == name]
        if not named:
            raise InputError(f"{self.name}: {unknown('method', name, dict.fromkeys(m.name for m in self.methods))}")
        for method in named:
            if method.refusal(instance) is None:
                return method
        others = ", ".join(other.name for other in self.methods_for(instance)) or "none"
        # The entry that lacks the fewest of the instance's features has the most telling reason.
        nearest = min(
            reversed(named),
            key=lambda m: (
                instance.minimises() not in m.scope.objectives,
                len(instance.features() & ~m.scope.features),
            ),
        )
        raise InputError(
            f"the method {name!r} {nearest.refusal(instance)}. Methods that apply to this instance: {others}"
        )
