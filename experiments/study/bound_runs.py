"""Computes, in a worker, one of our bounds, or a model's LP relaxation, as a row of the study."""

import time
from functools import partial
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Bound, Method
from lotbench.errors import InputError, SolverError, unknown
from lotbench.exact import Exact, plain_or_none
from lotbench.experiments.study.method_runs import Answer, Row
from lotbench.plugins.answers import SOLVER_TOLERANCE
from lotbench.plugins.built_models import Rebuilt
from lotbench.plugins.functions import blaming, users_method
from lotbench.plugins.resolving import formulation_for
from lotbench.problems.base import Instance
from lotbench.solving.conclusion import versions
from lotbench.solving.relaxations import relaxation
from lotbench.solving.run import Budget, Run, rounded_up
from lotbench.solving.supervision import supervise


def bound_named(instance: Instance, name: str) -> Bound:
    problem = problem_of(instance)
    if not (named := [bound for bound in problem.bounds if bound.name == name]):
        raise InputError(f"{problem.name}: {unknown('bound', name, dict.fromkeys(b.name for b in problem.bounds))}")
    for bound in named:
        if bound.refusal(instance) is None:
            return bound
    others = ", ".join(other.name for other in problem.bounds_for(instance)) or "none"
    raise InputError(f"the bound {name!r} {named[-1].refusal(instance)}. Bounds that apply to this instance: {others}")


def named_bound(instance: Instance, name: str, budget: Budget, answer: Answer) -> Row:
    bound = bound_named(instance, name)
    function = bound.function()
    answer(None)
    run = Run(instance, budget)
    if bound.quick:
        began = time.perf_counter()
        try:
            value = function(instance)
        except SolverError as error:
            raise SolverError(f"the bound {name!r} failed: {error}") from None
        return _row(time.perf_counter() - began, rounded_up(value, run.step))
    supervise(run, partial(function, instance, run))
    if run.infeasibility:
        return _row(run.elapsed(), None) | {"status": "infeasible", "message": run.infeasibility}
    has_value = run.history or not (run.over() or run.warnings)
    return _row(run.elapsed(), run.known_bound() if has_value else None) | {"message": " ".join(run.warnings) or None}


def lp_bound(instance: Instance, method: Method, settings: dict[str, Any], budget: Budget, answer: Answer) -> Row:
    """The row of a model's LP bound. The LP bound of a user's model is only a claim."""
    from lotbench.solvers import pyomo_adapter  # noqa: F401  (before the clock starts)

    method.builder()
    answer(None)
    if not method.is_users:
        found = relaxation(instance, method, budget.time_limit)
        return _row(found.seconds, found.value)
    run = Run(instance, budget)
    formulation = None
    with blaming(method.name, run):
        formulation = formulation_for(method, run, settings)
    if formulation is None:
        return _row(run.elapsed(), None, output=run.user_log.output) | {
            "status": "error",
            "message": run.user_log.message,
        }
    found = relaxation(instance, users_method(lambda _: formulation, method.name), run.remaining())
    return _row(
        run.elapsed(),
        None,
        claimed_bound=plain_or_none(found.value),
        claim_tolerance=SOLVER_TOLERANCE,
        changed_model=isinstance(formulation, Rebuilt) and formulation.is_changed,
    )


def _row(seconds: float, bound: Exact | None, **further: Any) -> Row:
    figures = {"bound": plain_or_none(bound), "seconds": round(seconds, 6)}
    return figures | {"status": "unknown", "result": figures | {"solution": None, "versions": versions(), **further}}
