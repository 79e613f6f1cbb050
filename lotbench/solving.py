"""The one path of every solve: validate, run under a budget, check, bound, decide the status."""

import functools
import math
import os
import platform
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from importlib import metadata
from typing import Any, Protocol

from lotbench import __version__
from lotbench.bounding import quick_bounds
from lotbench.catalogue import find_problem, problem_of
from lotbench.catalogue.entries import Method
from lotbench.checking import start_solution
from lotbench.errors import InputError, SolverError, SolverFailure, TooLarge
from lotbench.exact import Exact, plain
from lotbench.instances import from_dict
from lotbench.notes import note
from lotbench.parameters import SEED, TIME_LIMIT, Parameter, settle
from lotbench.problems.base import Instance, Solution
from lotbench.result import Result, SolutionType, Status, relative_gap
from lotbench.run import TOLERANCE, Budget, Run, meets
from lotbench.solvers import choice, native_options, option_rules
from lotbench.supervision import supervise, wait_for_free_cores

Progress = Callable[[float, float | None, float], bool | None]
MOST_HISTORY = 1000
CHECKING_PER_HASHING, UNNOTICED_SECONDS = 4, 0.1


class Solvable(Protocol[SolutionType]):
    """An instance, seen so that an editor knows the type of its solutions."""

    @property
    def solution_class(self) -> type[SolutionType]: ...


def methods(instance: Instance | str) -> list[Method]:
    """The methods that apply to an instance, or all those of a problem's name.

    Each has its `name`, `kind`, `summary` and `source`.
    """
    if isinstance(instance, str):
        first_of_name: dict[str, Method] = {}
        for method in find_problem(instance).methods:
            first_of_name.setdefault(method.name, method)
        return list(first_of_name.values())
    return problem_of(instance).methods_for(instance)


def solve(
    instance: Solvable[SolutionType],
    method: str = "auto",
    time_limit: float = 10,
    seed: int = 0,
    threads: int | None = None,
    *,
    iterations: int | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
    solver_log: bool = False,
    start: Mapping[str, Any] | Result | None = None,
    progress: Progress | None = None,
    sequence: bool = False,
    **parameters: Any,
) -> Result[SolutionType]:
    """Solve an instance. Further keywords are the method's parameters.

    `threads` defaults to all cores. `start` is a solution or result that the answer will be no worse
    than. `progress(seconds, objective, bound)` is called about 20 times a second, and ends the run by returning
    True. Ctrl-C returns the best result so far, with `stopped_by == "interrupt"`. `sequence` adds the second phase
    of JIT batching, in the time that is left, as the result's `sequencing`. `solver_options` are native options of
    the method's solver, and `solver_log` sends that solver's log to standard error.
    """
    problem = problem_of(instance)
    assert isinstance(instance, Instance)
    entry = problem.method(method, instance)
    settled = settle(entry.parameters, parameters, f"method {entry.name!r}")
    budget = checked_budget(time_limit, iterations, seed, threads, solver, solver_options, solver_log)
    given = None if start is None else start_solution(instance, start)

    second_phase = problem_of(instance).parts.second_phase if sequence else None
    if sequence and second_phase is None:
        raise InputError(f"sequence: {instance.problem} has no sequencing phase; jit-batching has")

    began = time.perf_counter()
    function = prepare(instance, entry, budget)
    compile_seconds = time.perf_counter() - began

    was_interrupted = False
    try:
        wait_for_free_cores()
    except KeyboardInterrupt:  # a result all the same, so that a series keeps its earlier ones
        was_interrupted = True
    run = Run(instance, budget)
    if was_interrupted:
        run.stop("interrupt")
    instance_hash = instance.content_hash()
    # Building and checking the last solution walk the instance too, a few times over.
    run.keep_back(max(0, CHECKING_PER_HASHING * run.elapsed() - UNNOTICED_SECONDS))

    def work() -> None:
        for bound in quick_bounds(instance):
            run.prove(bound.value, bound.name, bound.basis)
        if given is not None:
            run.start = given
            run.offer(given)
        if (family := choice.solver_of(entry, budget.solver)) and (
            reason := option_rules.doubt(family, budget.solver_options)
        ):
            run.doubt_solver(reason)
        if not was_interrupted:
            _keeping_what_was_found(run, lambda: function(instance, run, **settled))

    def report() -> None:
        if progress is not None and progress(run.elapsed(), _plain(run.objective), plain(run.bound)) is True:
            run.stop("request")

    supervise(run, work, report)
    result = _conclude(run, entry, settled, compile_seconds, instance_hash)
    if second_phase is None or result.solution is None or result.stopped_by == "interrupt":
        return result
    try:
        following = from_dict(second_phase(instance, result.solution))
    except InputError as error:
        note(cause := f"The batches are not sequenced: {error}")
        return replace(result, message=cause)
    left = max(run.remaining(), budget.time_limit / 20)
    return replace(result, sequencing=solve(following, "auto", left, budget.seed, budget.threads, progress=progress))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def checked_budget(
    time_limit: Any,
    iterations: Any,
    seed: Any,
    threads: Any,
    solver: Any,
    solver_options: Any = None,
    solver_log: Any = False,
) -> Budget:
    return Budget(
        TIME_LIMIT.accept(time_limit),
        Parameter("iterations", int, None, "", most=10**18).accept(iterations),
        SEED.accept(seed),
        Parameter("threads", int, None, "", least=1, most=1024).accept(threads) or available_cores(),
        str(solver),
        native_options.accepted(solver_options),
        Parameter("solver_log", bool, False, "").accept(solver_log),
    )


def prepare(instance: Instance, method: Method, budget: Budget) -> Callable[..., None]:
    """Import and compile all that a run needs, before its clock starts."""
    problem = problem_of(instance)
    require_solver(instance, method, budget)
    for bound in problem.bounds_for(instance):
        if bound.quick:
            bound.function()
    return method.function(instance)


def require_solver(instance: Instance, method: Method, budget: Budget) -> None:
    """The method has the solver that the budget speaks of, and that solver runs and takes the options."""
    if budget.solver != Budget.solver and not method.uses_solver:
        others = ", ".join(other.name for other in methods(instance) if other.uses_solver)
        raise InputError(f"the method {method.name!r} takes no Pyomo solver. Those that do: {others or 'none'}")
    if (family := choice.solver_of(method, budget.solver)) is not None:
        choice.make_ready(family, budget)
    elif budget.solver_options or budget.solver_log:
        others = ", ".join(other.name for other in methods(instance) if choice.solver_of(other, budget.solver))
        raise InputError(
            f"the method {method.name!r} has no solver to take options or show a log. "
            f"Those that have one: {others or 'none'}"
        )


def _keeping_what_was_found(run: Run, method: Callable[[], None]) -> None:
    """A method that has found a solution and then cannot go on still gives that solution."""
    given = run.objective
    try:
        method()
    except (SolverFailure, TooLarge, MemoryError) as error:
        if run.objective == given:
            raise
        run.warn(f"The method stopped early: {str(error) or 'out of memory'}.")
        run.stopped_by = "finished" if run.stopped_by in (None, "error") else run.stopped_by


def _conclude(
    run: Run, method: Method, parameters: dict[str, Any], compile_seconds: float, instance_hash: str
) -> Result[Any]:
    solution = run.solution()
    objective = None if solution is None else _verified_objective(run, solution)
    bound = None if run.infeasibility else run.bound
    if objective is None:
        status = Status.INFEASIBLE if run.infeasibility else Status.UNKNOWN
    else:
        status = Status.OPTIMAL if meets(run.bound, objective, run.step) else Status.FEASIBLE
    proven = status in (Status.OPTIMAL, Status.INFEASIBLE)
    stopped_by = run.stopped_by
    if stopped_by in (None, "proof") or (proven and stopped_by != "interrupt"):
        stopped_by = "proof" if proven else "finished"
    budget = run.budget
    return Result(
        problem=run.instance.problem,
        instance=run.instance.name,
        method=method.name,
        status=status,
        objective=_plain(objective),
        bound=_plain(bound),
        gap=0.0 if status is Status.OPTIMAL else relative_gap(objective, bound),
        seconds=round(run.elapsed(), 6),
        seed=budget.seed,
        solution=None if solution is None else run.instance.solution_class.unchecked(solution),
        bound_source=None if bound is None else run.bound_source,
        bound_basis=None if bound is None else run.bound_basis.value,
        warnings=list(run.warnings),
        stopped_by=stopped_by,
        message=run.infeasibility,
        budget={
            "time_limit": None if math.isinf(budget.time_limit) else budget.time_limit,
            "iterations": budget.iterations,
            "threads": budget.threads,
            "solver": budget.solver if method.uses_solver else None,
            **({"solver_options": dict(budget.solver_options)} if budget.solver_options else {}),
        },
        parameters=parameters,
        details=dict(run.details),
        history=_history(run),
        compile_seconds=round(compile_seconds, 6),
        instance_hash=instance_hash,
        versions=versions() | choice.versions(budget.solver),
        _solved=run.instance,
    )


def _verified_objective(run: Run, solution: Solution) -> Exact:
    """The checker's objective. Whatever contradicts it is an error, never something to clamp."""
    objective = run.checked(solution)
    if run.objective is None or abs(Fraction(objective - run.objective)) > TOLERANCE * objective:
        raise SolverError(f"the method claimed {_plain(run.objective)}, but the checker finds {plain(objective)}")
    if run.infeasibility:
        raise SolverError("the instance was declared infeasible, but the checker accepts a solution")
    if run.bound > objective:
        raise SolverError(
            f"the bound {plain(run.bound)} from {run.bound_source!r} is above a checked solution of {plain(objective)}"
        )
    return objective


def _history(run: Run) -> list[dict[str, float | None]]:
    """Thinned evenly where it is long; the last point always stays."""
    points = run.history[:: -(len(run.history) // MOST_HISTORY + 1)][::-1]
    return [{"seconds": round(at, 6), "objective": _plain(best), "bound": plain(bound)} for at, best, bound in points]


def versions() -> dict[str, str]:
    libraries = [name for name in ("numpy", "numba", "scipy", "pyomo", "highspy", "ortools") if name in sys.modules]
    return {"lotbench": __version__, "python": platform.python_version()} | {name: _version(name) for name in libraries}


@functools.cache
def _version(package: str) -> str:
    return metadata.version(package)


def _plain(value: Exact | None) -> float | None:
    return None if value is None else plain(value)
