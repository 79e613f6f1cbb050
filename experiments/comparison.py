"""Runs several methods on several instances, and measures each against the best bound of all."""

from collections.abc import Mapping, Sequence
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Method, settle
from lotbench.errors import InputError, SolverError, TooLarge, unknown
from lotbench.exact import exact
from lotbench.notes import note
from lotbench.problems.base import Instance
from lotbench.result import Result, relative_gap
from lotbench.solving import methods, solve

_KEYS = ("instance", "method", "status", "objective", "bound", "gap", "seconds", "seed", "stopped_by")


def compare(
    instances: Sequence[Instance], names: Sequence[str] | None, settings: Mapping[str, Any], solver: str, **budget: Any
) -> list[dict[str, Any]]:
    """A row per run. A setting, and the solver, go to the methods that take them. Ctrl-C ends the series."""
    plans = [
        (instance, [problem_of(instance).method(name, instance) for name in names] if names else methods(instance))
        for instance in instances
    ]
    known = dict.fromkeys(parameter.name for _, plan in plans for method in plan for parameter in method.parameters)
    for key in settings:
        if key not in known:
            raise InputError(unknown("parameter", key, known))
    own = {method: _own_settings(method, settings) for _, plan in plans for method in plan}
    rows: list[dict[str, Any]] = []
    for instance, plan in plans:
        results: list[Result] = []
        for method in plan:
            try:
                chosen = solver if method.uses_solver else "highs"
                results.append(solve(instance, method.name, solver=chosen, **budget, **own[method]))
            except TooLarge as error:
                if len(plans) * len(plan) == 1:
                    raise
                note(f"{method.name} is left out on {instance.name!r}: {error}")
                continue
            if results[-1].stopped_by == "interrupt":
                return rows + _rows(results)
        rows += _rows(results)
    if not rows:
        raise InputError("none of the methods could be run")
    return rows


def _own_settings(method: Method, settings: Mapping[str, Any]) -> dict[str, Any]:
    given = {parameter.name: settings[parameter.name] for parameter in method.parameters if parameter.name in settings}
    return settle(method.parameters, given, f"method {method.name!r}")


def _rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    best = max((result.bound for result in results if result.bound is not None), default=None)
    rows = []
    for result in results:
        gap = None
        if result.objective is not None and best is not None:
            if best > result.objective * (1 + 1e-9):
                raise SolverError(f"the bound {best} is above the checked solution of {result.method}")
            gap = relative_gap(exact(result.objective), exact(best))
        rows.append({key: getattr(result, key) for key in _KEYS} | {"best_bound": best, "gap_to_best_bound": gap})
    return rows
