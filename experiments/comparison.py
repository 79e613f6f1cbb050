"""Runs several methods on several instances, and measures each against the best bound of all."""

from collections.abc import Mapping, Sequence
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError, SolverError, TooLarge, shown, unknown
from lotbench.exact import exact
from lotbench.notes import note
from lotbench.parameters import settle
from lotbench.problems.base import Instance
from lotbench.result import Result, relative_gap
from lotbench.run import Budget
from lotbench.solvers import choice, native_options
from lotbench.solving import methods, solve

_KEYS = ("instance", "method", "status", "objective", "bound", "gap", "seconds", "seed", "stopped_by")


def compare(
    instances: Sequence[Instance],
    names: Sequence[str] | None,
    settings: Mapping[str, Any],
    solver: str,
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    **budget: Any,
) -> list[dict[str, Any]]:
    """A row per run. A setting, the solver and its options go to those that take them. Ctrl-C ends the series."""
    plans = [
        (instance, [problem_of(instance).method(name, instance) for name in names] if names else methods(instance))
        for instance in instances
    ]
    known = dict.fromkeys(parameter.name for _, plan in plans for method in plan for parameter in method.parameters)
    for key in settings:
        if key not in known:
            raise InputError(unknown("parameter", key, known))
    own = {method: _own_settings(method, settings) for _, plan in plans for method in plan}
    families = list(dict.fromkeys(filter(None, (choice.solver_of(method, solver) for method in own))))
    if (solver_options or solver_log) and not families:
        raise InputError("none of the methods has a solver to take options or show a log")
    shares = _shared_out(native_options.accepted(solver_options), families, solver)
    rows: list[dict[str, Any]] = []
    for instance, plan in plans:
        results: list[Result] = []
        for method in plan:
            chosen: dict[str, Any] = {"solver": solver} if method.uses_solver else {}
            if (family := choice.solver_of(method, solver)) is not None:
                chosen |= {"solver_options": shares[family], "solver_log": solver_log}
            try:
                results.append(solve(instance, method.name, **chosen, **budget, **own[method]))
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


def _shared_out(options: Mapping[str, Any], families: Sequence[str], solver: str) -> dict[str, dict[str, Any]]:
    """Each solver's own options. A solver that cannot run, or an option that none takes, is an error before any run."""
    shares: dict[str, dict[str, Any]] = {family: {} for family in families}
    for family in families:
        choice.make_ready(family, Budget(solver=solver))
    for key, value in options.items():
        refusals = {}
        for family in families:
            try:
                choice.make_ready(family, Budget(solver=solver, solver_options={key: value}))
                shares[family][key] = value
            except InputError as error:
                refusals[family] = str(error)
        if len(refusals) == len(families):
            raise InputError("\n".join(refusals.values()))
        for family, cause in refusals.items():
            note(f"{family} runs without {shown(key)}: {cause}")
    return shares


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
