"""The heuristics that work on top of any formulation. Each problem that has a model lists them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from lotbench.catalogue.entries import Method
from lotbench.features import Scope
from lotbench.parameters import Parameter
from lotbench.plugins import loading
from lotbench.problems.base import Instance

_FOLDER = "heuristics.any_model"
_MODEL = Parameter("model", str, None, "a method that has a model, or mine.py:build; default: the problem's MILP")


@dataclass(frozen=True)
class _OnAnyModel(Method):
    def settle(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """From Python, `model` may be an object too. A user's file is read here, before the clock starts."""
        model = given.get("model")
        if isinstance(model, str) and loading.names_a_function(model):
            loading.load_function(model)
        if hasattr(model, "clone") or hasattr(model, "decode"):  # a built model or a Formulation
            model = _giving(model)
        return super().settle({**given, "model": None}) | {"model": model}

    def function(self, instance: Instance) -> Callable[..., None]:
        return self.scope(super().function(instance))


def _giving(given: Any) -> Callable[[Instance], Any]:
    """A result's `parameters` show a function by its name, but an object by its address."""

    def model(instance: Instance) -> Any:
        return given

    return model


def on_any_model(scope: Scope, has_default: bool = True) -> tuple[Method, ...]:
    """`scope` is what the problem's MILPs handle between them."""

    def entry(name: str, summary: str, *parameters: Parameter) -> Method:
        return _OnAnyModel(
            name,
            "heuristic",
            f"{_FOLDER}.{name.replace('-', '_')}:solve",
            summary,
            parameters=(_MODEL, *parameters),
            preload=f"{_FOLDER}.choosing:preload",
            uses_solver=True,
            takes_any_model=True,
            needs_settings=not has_default,
            scope=scope,
        )

    def step_limits(seconds: float, nodes: int) -> tuple[Parameter, ...]:
        return (
            Parameter("step_seconds", float, seconds, "for one neighbourhood, at first", least=0.001),
            Parameter(
                "step_nodes", int, nodes, "in place of step_seconds, if there is a budget of iterations", least=1
            ),
        )

    return (
        entry(
            "relax-and-fix",
            "decides a model's variables in stages, with the later ones relaxed",
            Parameter("stages", int, 10, "the most stages that the groups are split into", least=1),
            Parameter("overlap", int, 0, "later stages that are integer too, but not yet fixed"),
        ),
        entry(
            "local-branching",
            "solves a model within a distance of the incumbent",
            Parameter("radius", int, 20, "binary variables that may change, at first", least=1),
            *step_limits(1.0, 200),
        ),
        entry("lns", "solves a model again and again with most variables fixed", *step_limits(0.3, 100)),
    )
