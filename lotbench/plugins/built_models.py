"""Models from `build_model` that come back, changed or not, to be solved and decoded."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.exact import exact
from lotbench.plugins.own_times import with_own_times
from lotbench.problems.base import Instance, Solution
from lotbench.solvers.formulation import Formulation, ValueOf, is_cpsat, is_model
from lotbench.solving.run import Run

_MARK = "_lotbench_origin"


@dataclass(frozen=True)
class Rebuilt(Formulation):
    is_changed: bool = field(kw_only=True)
    has_own_objective: bool = field(kw_only=True)  # whether the user has replaced the instance's


def has_own_objective(formulation: Formulation) -> bool:
    return isinstance(formulation, Rebuilt) and formulation.has_own_objective


class _Origin:
    """What a model was built from, attached to it.

    A Pyomo clone shares it; a pickle drops it, as it holds functions.
    """

    def __init__(self, instance: Instance, formulation: Formulation, digest: str) -> None:
        self.instance, self.formulation, self.digest = instance, formulation, digest
        self.objective = _objective_of(formulation.model)

    def __deepcopy__(self, copied: dict[int, Any]) -> "_Origin":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


def mark(formulation: Formulation, instance: Instance, digest: str) -> None:
    setattr(formulation.model, _MARK, _Origin(instance, formulation, digest))


def digest_of(content: Any) -> str:
    """The SHA-256 digest of a CP-SAT model, or of the matrices of a Pyomo model."""
    if is_cpsat(content):
        return hashlib.sha256(str(content.proto).encode()).hexdigest()
    parts = (getattr(content, each.name) for each in fields(content))
    return hashlib.sha256(b"|".join(getattr(part, "tobytes", repr(part).encode)() for part in parts)).hexdigest()


def formulation_of(given: Any, run: Run) -> Formulation:
    """Validate a user's formulation, or pair a model from `build_model` with its decoder."""
    if isinstance(given, Formulation):
        if not is_model(given.model):
            raise InputError(f"Formulation: expected a Pyomo or CP-SAT model, found {shown(given.model)}")
        if not callable(given.decode):
            raise InputError(f"Formulation: expected a function `decode`, found {shown(given.decode)}")
        return replace(given, unit=Fraction(exact(given.unit)))
    if (origin := getattr(given, _MARK, None)) is None:
        raise InputError("the model is not from build_model, so wrap it: lotbench.Formulation(model, decode)")
    if origin.instance is not run.instance and origin.instance.content_hash() != run.instance.content_hash():
        raise InputError("the model was built for another instance")
    return _rebuilt(given, origin, run)


def _rebuilt(model: Any, origin: _Origin, run: Run) -> Rebuilt:
    built = origin.formulation

    def counterpart(variable: Any) -> Any:
        """The variable itself or, if the model is a clone, the clone's variable of the same name."""
        if model is built.model or is_cpsat(model):
            return variable
        if (found := model.find_component(variable)) is None:
            raise InputError(f"the model has lost its variable {variable.name}, which decoding needs")
        return found

    def decode(value_of: ValueOf) -> Solution | None:
        return with_own_times(run.instance, built, lambda variable: value_of(counterpart(variable)), is_changed)

    def encode(solution: Solution) -> list[tuple[Any, float]]:
        return [(counterpart(each), value) for each, value in (built.encode(solution) if built.encode else ())]

    if is_cpsat(model):
        digest = digest_of(model)
    else:
        from lotbench.solvers.translation import translated

        digest = digest_of(translated(model, run).program)
    is_own = _objective_of(model) != origin.objective
    is_changed = is_own or digest != origin.digest
    groups = built.groups and [[counterpart(variable) for variable in group] for group in built.groups]
    unit = Fraction(1) if is_own else built.unit  # another objective need not count time
    return Rebuilt(model, decode, encode, unit, groups=groups, is_changed=is_changed, has_own_objective=is_own)


def _objective_of(model: Any) -> object:
    """The objective in a form that is equal wherever it is the same function, however it is written."""
    if is_cpsat(model):
        if not model.proto.has_objective():  # ours are in whole numbers
            return None
        stated = model.proto.objective
        return (dict(zip(stated.vars, stated.coeffs, strict=True)), stated.offset, stated.scaling_factor)
    from lotbench.solvers.translation import objective_terms

    return objective_terms(model)
