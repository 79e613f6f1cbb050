"""Runs several methods on several instances, and measures each against the best bound of all."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lotbench.catalogue.entries import Method
from lotbench.errors import InputError, TooLarge, shown, unknown
from lotbench.exact import exact, plain
from lotbench.notes import caution, note
from lotbench.plugins.resolving import method_for
from lotbench.problems.base import Instance
from lotbench.solvers import choice
from lotbench.solvers.families import family_of
from lotbench.solving.conclusion import held_against, refutation
from lotbench.solving.execution import Progress, checked_budget, execute
from lotbench.solving.result import Result, relative_gap
from lotbench.solving.run import Budget
from lotbench.solving.solve import methods

_KEYS = ("instance", "method", "status", "objective", "bound", "gap", "seconds", "seed", "stopped_by")
_LATER_KEYS = ("claimed_bound", "refuted", "model", "message", "warnings")


def compare(
    instances: Sequence[Instance],
    names: Sequence[str] | None,
    settings: Mapping[str, str],
    progress: Progress | None = None,
    **limits: Any,
) -> list[dict[str, Any]]:
    """Run the methods on the instances, and return a row per run.

    A setting, the solver and its options go to those that take them. Ctrl-C ends the series.
    """
    plans = [(each, [method_for(each, name) for name in names] if names else methods(each)) for each in instances]
    configurations = list(dict.fromkeys(method for _, plan in plans for method in plan))
    own_settings, budgets = (
        _shared_settings(settings, configurations),
        _shared_budget(checked_budget(**limits), configurations),
    )
    rows: list[dict[str, Any]] = []
    for instance, plan in plans:
        results: list[Result] = []
        for method in plan:
            try:
                result = execute(
                    instance, method, budgets[method], own_settings[method], None, progress, for_table=True
                )
            except TooLarge as error:
                if len(plans) * len(plan) == 1:
                    raise
                note(f"{method.name} is left out on {instance.name!r}: {error}")
                continue
            except KeyboardInterrupt:  # between two runs
                if not (rows := rows + _rows(results)):
                    raise
                return [*rows[:-1], rows[-1] | {"stopped_by": "interrupt"}]
            results.append(result)
            if result.stopped_by == "interrupt":
                return rows + _rows(results)
        rows += _rows(results)
    if not rows:
        raise InputError("none of the methods could be run")
    return rows


def absolute_gap(objective: float | None, bound: float | None) -> float | None:
    """The objective less the bound. Unlike the relative gap, it has a meaning where the bound is not positive."""
    return None if objective is None or bound is None else plain(max(0, exact(objective) - exact(bound)))


def _shared_settings(settings: Mapping[str, str], configurations: Sequence[Method]) -> dict[Method, dict[str, Any]]:
    """Each method's share of the settings. A function that takes any keyword gets those that no other method takes."""
    known = dict.fromkeys(name for method in configurations for name in method.setting_names() or ())
    others = [key for key in settings if key not in known]
    if others and all(method.setting_names() is not None for method in configurations):
        raise InputError(unknown("parameter", others[0], known))
    taken = {method: others if (names := method.setting_names()) is None else names for method in configurations}
    return {
        method: method.spelled({key: value for key, value in settings.items() if key in taken[method]})
        for method in configurations
    }


def _shared_budget(budget: Budget, configurations: Sequence[Method]) -> dict[Method, Budget]:
    """Each method's budget. One whose model is not known beforehand gets the options of the MILP solver."""
    family_by_method = {
        method: family_of(budget.solver) if method.chooses_model_late else choice.solver_of(method, budget.solver)
        for method in configurations
    }
    families = list(dict.fromkeys(filter(None, family_by_method.values())))
    if (budget.solver_options or budget.solver_log) and not families:
        raise InputError("none of the methods has a solver to take options or show a log")
    shares = _shared_options(budget, families)
    return {
        method: replace(
            budget,
            solver=budget.solver if method.uses_solver else Budget.solver,
            solver_options={} if family is None else shares[family],
            solver_log=budget.solver_log and family is not None,
        )
        for method, family in family_by_method.items()
    }


def _shared_options(budget: Budget, families: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Each solver's own options. A solver that cannot run, or an option that none takes, is an error before any run."""
    shares: dict[str, dict[str, Any]] = {family: {} for family in families}
    for family in families:
        choice.make_ready(family, Budget(solver=budget.solver))
    for key, value in budget.solver_options.items():
        refusals = {}
        for family in families:
            try:
                choice.make_ready(family, Budget(solver=budget.solver, solver_options={key: value}))
                shares[family][key] = value
            except InputError as error:
                refusals[family] = str(error)
        if len(refusals) == len(families):
            raise InputError("\n".join(refusals.values()))
        for family, cause in refusals.items():
            note(f"{family} runs without {shown(key)}: {cause}")
    return shares


def _rows(results: Sequence[Result]) -> list[dict[str, Any]]:
    shortest = min((result.objective for result in results if result.objective is not None), default=None)
    ranked = [each.objective for each in results if each.objective is not None and not each.has_own_objective]
    results = results if shortest is None else [held_against(result, shortest) for result in results]
    best = max((result.bound for result in results if result.bound is not None), default=None)
    rows = []
    for result in results:
        row = {key: getattr(result, key) for key in _KEYS} | {"best_bound": best, "gap_to_best_bound": None}
        if result.objective is not None and best is not None:
            row["gap_to_best_bound"] = relative_gap(exact(result.objective), exact(best))
        row |= {key: getattr(result, key) for key in _LATER_KEYS}
        row |= {"absolute_gap": absolute_gap(result.objective, best), "rdi": None}
        if result.model is not None and result.has_own_objective:
            row |= dict.fromkeys(("objective", "bound", "best_bound", "gap_to_best_bound", "absolute_gap"))
            row["own_objective"] = result.model["objective"]
        elif result.objective is not None:
            row["rdi"] = (result.objective - min(ranked)) / ((max(ranked) - min(ranked)) or 1)
        if not result.refuted and result._user_log.is_refuted_by(shortest):
            caution(cause := refutation(result.method, result.claimed_bound, shortest))
            row |= {"refuted": True, "message": " ".join(filter(None, [result.message, cause]))}
        rows.append(row)
    return rows
