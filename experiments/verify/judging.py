"""Compares one run with the proven optimum."""

from dataclasses import replace
from typing import Any

from lotbench.errors import SolverError
from lotbench.experiments.verify.findings import Case, Kind
from lotbench.formats.words import figure_text
from lotbench.solving.result import Result

TOLERANCE = 1e-5  # relative, and absolute below 1; ten times that of a solver, and of our own `optimal`


def judged(case: Case, result: Result[Any], exact: bool, is_out_of_time: bool) -> Case:
    """The case with the function's value, and with what is wrong, if anything is."""
    name, optimum = result.method, figure_text(case.optimum)
    solution = None if result.solution is None else dict(result.solution)
    case = replace(case, claimed=result.objective, solution=solution, output=result.output)
    bound = result.claimed_bound
    model = result.model or {"status": None, "objective": None}

    def side(value: float | None) -> int:
        """Compare a value with the optimum: -1 if it is below, 1 if above, else 0."""
        if value is None:
            return 0
        is_whole = isinstance(value, int) and isinstance(case.optimum, int) and result.model is None
        slack = 0 if is_whole else TOLERANCE * max(1, abs(case.optimum))
        return (value > case.optimum + slack) - (value < case.optimum - slack)

    def off(kind: Kind, claimed: float | None, words: str) -> Case:
        reason = f"{words} {figure_text(claimed)}, but the optimum is {optimum}."
        return replace(case, kind=kind, claimed=claimed, reason=reason)

    if side(result.objective) < 0:
        raise SolverError(
            f"{name} gave a checked solution of {figure_text(result.objective)}, below the proven optimum {optimum}"
        )
    if result.stopped_by in ("invalid", "error"):
        kind: Kind = "invalid" if result.stopped_by == "invalid" else "error"
        return replace(case, kind=kind, claimed=None, reason=result.message)
    if is_in_doubt(result):
        return case
    if model["status"] == "infeasible":
        reason = f"The model of {name} is infeasible, but the instance has the optimum {optimum}."
        return replace(case, kind="infeasible", claimed=None, reason=reason)
    if side(model["objective"]) < 0:
        return off("too-low", model["objective"], f"The model of {name} allows an objective of")
    if model["status"] == "optimal" and side(model["objective"]) > 0:
        return off("too-high", model["objective"], f"The model of {name} has the optimal objective")
    if model["status"] == "optimal" and side(result.objective) > 0:
        return off("too-high", result.objective, f"The optimum of the model of {name} is decoded to a solution of")
    if side(bound) > 0:
        return off("bound", bound, f"{name} claims the lower bound")
    if result.stopped_by == "overrun":
        return replace(case, kind="overrun", reason=result.message)
    if is_out_of_time or not (exact or model["status"] == "optimal"):
        return case
    if result.objective is None and (bound is None or result.model):
        return replace(case, kind="no-solution", reason=f"{name} gave no solution, but the optimum is {optimum}.")
    if side(result.objective) > 0:
        return off("too-high", result.objective, f"{name} gives a solution of")
    if result.objective is None and side(bound) < 0:
        return off("too-low", bound, f"{name} gives the value")
    return case


def is_in_doubt(result: Result[Any]) -> bool:
    """Whether the run is a model whose numbers are beyond its solver."""
    return result.model is not None and bool(result.warnings)
