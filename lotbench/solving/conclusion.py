"""Checks what a run has found, decides its status, and writes its result."""

import functools
import math
import platform
import sys
from dataclasses import replace
from fractions import Fraction
from importlib import metadata
from typing import Any

from lotbench import __version__
from lotbench.catalogue.entries import Method
from lotbench.errors import SolverError
from lotbench.exact import Exact, exact, plain, plain_or_none
from lotbench.formats.json_form import plain_data
from lotbench.formats.words import figure_text
from lotbench.garbage import without_garbage_collection
from lotbench.notes import caution
from lotbench.problems.base import Solution
from lotbench.solvers import choice
from lotbench.solving.basis import Basis
from lotbench.solving.bounding import quick_bounds
from lotbench.solving.result import Result, Status, relative_gap
from lotbench.solving.run import TOLERANCE, Run, false_bound, false_infeasibility, meets

MOST_HISTORY = 1000
MOST_OUTPUT = 20_000  # characters, from the end


@without_garbage_collection()
def conclude(
    run: Run, method: Method, parameters: dict[str, Any], compile_seconds: float, instance_hash: str
) -> Result[Any]:
    solution, budget, user_log = run.solution(), run.budget, run.user_log
    objective = None if solution is None else _verified_objective(run, solution)
    bound = None if run.infeasibility else run.known_bound()
    is_own = run.model is not None and run.model.own_objective  # then the instance's objective was not the aim
    if objective is None:
        status = Status.INFEASIBLE if run.infeasibility else Status.UNKNOWN
    else:
        is_met = bound is not None and meets(bound, objective, run.step)
        status = Status.OPTIMAL if is_met and not is_own else Status.FEASIBLE
    _note_untried_proof(run, status)
    is_refuted = user_log.is_refuted_by(plain_or_none(objective))
    remarks = [run.infeasibility, user_log.message]
    if is_refuted:
        remarks.append(refutation(method.name, user_log.claimed_bound, objective))
    return Result(
        problem=run.instance.problem,
        instance=run.instance.name,
        method=method.name,
        status=status,
        objective=plain_or_none(objective),
        bound=plain_or_none(bound),
        gap=0.0 if status is Status.OPTIMAL else None if is_own else relative_gap(objective, bound),
        seconds=round(run.elapsed(), 6),
        seed=budget.seed,
        solution=None if solution is None else run.instance.solution_class.unchecked(solution),
        bound_source=None if bound is None else run.bound_source,
        bound_basis=None if bound is None else run.bound_basis.value,
        warnings=list(run.warnings),
        stopped_by=_stopped_by(run, status),
        message=" ".join(filter(None, remarks)) or None,
        budget={
            "time_limit": None if math.isinf(budget.time_limit) else budget.time_limit,
            "iterations": budget.iterations,
            "threads": budget.threads,
            "solver": budget.solver if method.uses_solver else None,
            **({"solver_options": dict(budget.solver_options)} if budget.solver_options else {}),
        },
        parameters=plain_data(parameters),
        details=dict(run.details),
        history=_history(run, method.is_users),
        compile_seconds=round(compile_seconds, 6),
        instance_hash=instance_hash,
        versions=versions() | choice.versions(budget.solver),
        claimed_bound=plain_or_none(user_log.claimed_bound),
        refuted=is_refuted,
        model=None if run.model is None else run.model.to_dict(),
        output=user_log.output[-MOST_OUTPUT:] or None,
        _solved=run.instance,
        _user_log=user_log.settled(),
    )


def held_against(result: Result[Any], objective: float) -> Result[Any]:
    """The result without the bound or proof that another run's checked solution disproves.

    A quick bound replaces it.
    """
    if result.status is Status.INFEASIBLE:
        warning = false_infeasibility(result.message, objective)
    elif result.bound is not None and result.bound > objective + 1e-9 * abs(objective):
        warning = false_bound(result.bound, result.bound_source, result.bound_basis, objective)
    else:
        return result
    caution(f"{result.method}: {warning}")
    others = (each for each in quick_bounds(result._solved) if each.name != result.bound_source)
    quick = max((each for each in others if plain(each.value) <= objective), key=lambda each: each.value, default=None)
    bound = None if quick is None else quick.value
    return replace(
        result,
        status=Status.UNKNOWN if result.objective is None else Status.FEASIBLE,
        bound=plain_or_none(bound),
        gap=relative_gap(None if result.objective is None else exact(result.objective), bound),
        bound_source=None if quick is None else quick.name,
        bound_basis=None if quick is None else quick.basis.value,
        stopped_by="finished" if result.stopped_by == "proof" else result.stopped_by,
        history=[point | {"bound": plain_or_none(bound)} for point in result.history],
        warnings=[*result.warnings, warning],
    )


def refutation(name: str, claimed: float | Exact | None, objective: float | Exact | None) -> str:
    return f"The bound {figure_text(claimed)} of {name} is refuted by a checked solution of {figure_text(objective)}."


def versions() -> dict[str, str]:
    libraries = [name for name in ("numpy", "numba", "scipy", "pyomo", "highspy", "ortools") if name in sys.modules]
    return {"lotbench": __version__, "python": platform.python_version()} | {name: _version(name) for name in libraries}


def _note_untried_proof(run: Run, status: Status) -> None:
    is_solvers = status is Status.OPTIMAL and run.bound_basis is Basis.SOLVER
    if run.details.get("second_try", "unfinished" if is_solvers else None) == "unfinished":
        run.warn("The solver's proof is not confirmed: a second try without presolve could not be made or finished.")


def _stopped_by(run: Run, status: Status) -> str:
    if run.stopped_by == "interrupt":
        return run.stopped_by
    if run.user_log.failure is not None:
        return run.user_log.failure
    if status in (Status.OPTIMAL, Status.INFEASIBLE) and (run.stops_at_proof or run.stopped_by is None):
        return "proof"
    return "finished" if run.stopped_by in (None, "proof") else str(run.stopped_by)


def _verified_objective(run: Run, solution: Solution) -> Exact:
    """The checker's objective. A claim of another objective is an error, and a bound above it is dropped."""
    objective = run.checked(solution)
    if run.objective is None or abs(Fraction(objective - run.objective)) > TOLERANCE * abs(Fraction(objective)):
        raise SolverError(
            f"the method claimed {plain_or_none(run.objective)}, but the checker finds {plain(objective)}"
        )
    run.drop_contradicted(objective)
    return objective


def _history(run: Run, with_claims: bool) -> list[dict[str, float | None]]:
    """The run's history for its result, thinned evenly where it is long. The last point always stays."""
    return [
        {"seconds": round(point.seconds, 6), "objective": plain_or_none(point.objective)}
        | {"bound": plain_or_none(point.bound)}
        | ({"claimed_bound": plain_or_none(point.claimed_bound)} if with_claims else {})
        for point in run.history[:: -(len(run.history) // MOST_HISTORY + 1)][::-1]
    ]


@functools.cache
def _version(package: str) -> str:
    return metadata.version(package)
