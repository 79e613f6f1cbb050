"""A user's own problem: its instance class, checker and generator, made into an entry of the catalogue."""

import inspect
import numbers
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from lotbench.catalogue import BUILT_IN, PROBLEMS
from lotbench.catalogue.any_model import on_any_model
from lotbench.catalogue.entries import Bound, Method, Problem
from lotbench.catalogue.parts import Parts
from lotbench.errors import InputError, SolverError, shown
from lotbench.exact import Exact, finite
from lotbench.features import ANY_INSTANCE, Feature, Objective
from lotbench.formats import json_form
from lotbench.parameters import Parameter
from lotbench.plugins import loading
from lotbench.plugins.functions import users_method
from lotbench.problems.base import Instance, Solution, Table, Verdict, counted
from lotbench.problems.solutions import TypedSolution
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from lotbench.plots.canvas import Canvas

FLOAT_ERROR = Fraction(1, 10**12)  # relative; taken off a bound that is a float


class OwnSolution(TypedSolution):
    """A solution of a user's own problem: any JSON object. Only the problem's checker knows its form."""

    @classmethod
    def well_formed(cls, given: object) -> Solution:
        if not isinstance(given, Mapping):
            raise InputError(f"expected an object, found {shown(given)}")
        solution: Solution = json_form.plain_data(given)
        return solution


class OwnInstance(Instance):
    """The base of your own problem's instance class. List its fields as pydantic does, and name it in `problem`:

    class Jobs(lotbench.OwnInstance):
        problem: str = "my-problem"
        times: list[int]
    """

    whole_objective: ClassVar[bool] = False
    """Whether every objective value is a whole number. If so, bounds are rounded up."""

    @property
    def solution_class(self) -> type[OwnSolution]:
        return OwnSolution

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True, exclude={"name"} if self.name is None else None)

    def for_users_code(self) -> Self:
        """A deep copy of the instance for a user's function, which could change its lists."""
        return self.model_copy(deep=True)

    def features(self) -> Feature:
        return Feature.BASIC

    def minimises(self) -> Objective:
        return Objective.USERS

    def least_objective(self) -> None:
        return None

    def objective_step(self) -> Fraction | None:
        return Fraction(1) if self.whole_objective else None

    def outline(self) -> str:
        lists = ((key, value) for key, value in vars(self).items() if isinstance(value, list | tuple))
        return ", ".join(counted(len(value), key, key) for key, value in lists) or self.problem


Own = TypeVar("Own", bound=OwnInstance)
Functions = Sequence[Callable[..., Any]] | Mapping[str, Callable[..., Any]]


def register(
    instance: type[Own],
    *,
    check: Callable[[Own, Solution], Any],
    generate: Callable[..., Own | Mapping[str, Any]],
    methods: Functions = (),
    bounds: Functions = (),
    solutions: Callable[[Own], Iterable[Solution]] | None = None,
    chart: "Callable[[Axes, Own, Solution], object] | None" = None,
) -> None:
    """Make your own problem known to `solve`, `check`, `compare`, `verify` and studies. Its objective is minimised.

    `check(instance, solution)` returns the objective, or the violations as a string or a list of strings.
    `generate(random, **settings)` returns an instance; `random` is a `random.Random`, and each setting has a default.
    `methods` are functions as `solve` takes them; the first is also `auto`. `bounds` are quick functions of the
    instance that you vouch for. `solutions(instance)` yields every solution, for the exact method `enumerate`.
    `chart(axes, instance, solution)` draws one.
    """
    name = _name_of(instance)
    entries: list[Method] = [users_method(call, key) for key, call in _by_name(methods, "methods").items()]
    if solutions is not None:
        entries.append(_Enumeration("enumerate", "exact", "", "every solution", scope=ANY_INSTANCE, every=solutions))
    if entries and all(entry.name != "auto" for entry in entries):
        entries.insert(0, replace(entries[0], name="auto", summary=f"`{entries[0].name}`"))
    taken = {entry.name for entry in entries}
    entries += [entry for entry in on_any_model(ANY_INSTANCE, has_default=False) if entry.name not in taken]
    parts = Parts[Own](
        instance, _Checker(name, check), None, partial(_drawn, name, generate), lambda: _Chart(name, chart)
    )
    PROBLEMS[name] = Problem(
        name=name,
        summary=(instance.__doc__ or "a problem of your own").strip().partition("\n")[0],
        load_parts=lambda: parts,
        methods=tuple(entries),
        bounds=tuple(
            _OwnBound(
                key, "", users_method(call).summary, "the user", basis=Basis.PLUGIN, scope=ANY_INSTANCE, call=call
            )
            for key, call in _by_name(bounds, "bounds").items()
        ),
        generator_source="the user",
        generator_parameters=_settings_of(generate),
        plugin=loading.source_of(sys._getframe(1).f_globals),
    )


@dataclass(frozen=True)
class _Checker:
    problem: str
    users_check: Callable[[Any, Solution], Any]

    def check(self, instance: Instance, solution: Solution) -> Verdict:
        """Run the user's checker. If it raises, the solution is usually malformed, so that counts as a violation."""
        try:
            answer = self.users_check(instance, json_form.plain_data(solution))
        except Exception as error:
            return Verdict(violations=[f"the checker of {self.problem} raised {loading.in_one_line(error)}"])
        if (objective := finite(answer)) is not None:
            if instance.objective_step() is not None and objective.denominator != 1:
                raise InputError(f"{self.problem} has whole_objective set, but its checker returned {answer}")
            return Verdict(objective)
        violations = [answer] if isinstance(answer, str) else answer
        if not (isinstance(violations, list | tuple) and violations and all(isinstance(v, str) for v in violations)):
            raise InputError(f"the checker of {self.problem} returned {shown(answer)}; expected a number or violations")
        return Verdict(violations=list(violations))

    def describe(self, instance: Instance, solution: Solution) -> Table:
        return Table(["part", "value"], [[key, str(value)] for key, value in solution.items()])


@dataclass(frozen=True)
class _Chart:
    problem: str
    users_chart: Callable[..., object] | None

    def __post_init__(self) -> None:
        if self.users_chart is None:
            raise InputError(f"{self.problem} was registered without a chart")

    def draw(self, canvas: "Canvas", instance: Instance, solution: Solution, bound: float | None) -> None:
        assert self.users_chart is not None
        with loading.explained(f"the chart of {self.problem} failed"):
            self.users_chart(canvas.axes, instance.for_users_code(), solution)


@dataclass(frozen=True)
class _OwnBound(Bound):
    call: Callable[[Any], Any] = field(kw_only=True)

    def function(self) -> Callable[..., Any]:
        return self._value

    def _value(self, instance: Instance) -> Exact:
        try:
            answer = self.call(instance.for_users_code())
        except Exception as error:
            raise SolverError(f"it raised {loading.in_one_line(error)}") from error
        if (value := finite(answer)) is None:
            raise SolverError(f"it returned {shown(answer)}, which is no finite number")
        return value if isinstance(answer, numbers.Rational) else value - abs(Fraction(value)) * FLOAT_ERROR


@dataclass(frozen=True)
class _Enumeration(Method):
    every: Callable[[Any], Iterable[Solution]] = field(kw_only=True)

    def function(self, instance: Instance) -> Callable[..., None]:
        return self._solve

    def _solve(self, instance: Instance, run: Run) -> None:
        checker = PROBLEMS[instance.problem].parts.checker
        with loading.explained(f"the solutions of {instance.problem} could not be listed"):
            for given in self.every(instance.for_users_code()):
                if run.over():
                    return
                solution = OwnSolution.well_formed(given)
                if (objective := checker.check(instance, solution).objective) is not None:
                    run.offer(solution, objective)
        if run.objective is None:
            run.prove_infeasible("the checker refuses every listed solution")
        else:
            run.prove(run.objective, "enumerate", Basis.PLUGIN)


def _name_of(instance: Any) -> str:
    if not (isinstance(instance, type) and issubclass(instance, OwnInstance)):
        raise InputError(f"register: expected a subclass of lotbench.OwnInstance, found {shown(instance)}")
    name = instance.model_fields["problem"].default
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w.-]{0,59}", name)):
        raise InputError(f'{instance.__name__}: name the problem with a field such as problem: str = "my-problem"')
    if name in BUILT_IN:
        raise InputError(f"{instance.__name__}: the name {name!r} is that of one of lotbench's problems")
    return name


def _by_name(functions: Functions, role: str) -> dict[str, Callable[..., Any]]:
    if not isinstance(functions, Mapping | list | tuple):
        raise InputError(f"register: {role}: expected a list of functions, found {shown(functions)}")
    for call in functions.values() if isinstance(functions, Mapping) else functions:
        if not callable(call):
            raise InputError(f"register: {role}: expected a function, found {shown(call)}")
    if isinstance(functions, Mapping):
        return dict(functions)
    named = {users_method(call).name.replace("_", "-"): call for call in functions}
    if len(named) < len(functions):
        raise InputError(f"register: {role}: two functions have one name; give them as a dictionary by name")
    return named


def _settings_of(generate: Callable[..., Any]) -> tuple[Parameter, ...]:
    settings = list(inspect.signature(generate).parameters.values())[1:]
    for each in settings:
        if type(each.default) not in (int, float, str, bool):
            raise InputError(f"register: the generator's {each.name!r} needs a number, text or truth value as default")
    return tuple(Parameter(each.name, type(each.default), each.default, "", least=-(10**9)) for each in settings)


def _drawn(problem: str, generate: Callable[..., Any], /, *arguments: Any, **settings: Any) -> dict[str, Any]:
    with loading.explained(f"the generator of {problem} failed"):
        drawn = generate(*arguments, **settings)
    if not isinstance(drawn, Instance | Mapping):
        raise InputError(f"the generator of {problem} returned {shown(drawn)}; expected an instance")
    return drawn.to_dict() if isinstance(drawn, Instance) else dict(drawn)
