"""The entry point `solve`, and the list of methods that it takes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

from lotbench.catalogue import find_problem, problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError
from lotbench.formats.instances import from_dict
from lotbench.notes import note
from lotbench.plugins.resolving import MethodLike, method_for
from lotbench.problems.base import Instance
from lotbench.solving.checking import start_solution
from lotbench.solving.execution import Progress, checked_budget, execute
from lotbench.solving.result import Result, SolutionType


class Solvable(Protocol[SolutionType]):
    """An instance, seen so that an editor knows the type of its solutions."""

    @property
    def solution_class(self) -> type[SolutionType]: ...


def methods(instance: Instance | str) -> list[Method]:
    """List the methods that apply to an instance, or all methods of the problem with this name.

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
    method: MethodLike = "auto",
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

    `method` is the name of one of lotbench's, or your own: a function, "mine.py:function", a `Formulation`, or a model
    from `build_model`. If yours fails, the result says so in `message`, and keeps what was found before.

    `threads` defaults to all cores. `start` is a solution or result that the answer will be no worse
    than. `progress(seconds, objective, bound)` is called about 20 times a second, and ends the run by returning
    True. Ctrl-C returns the best result so far, with `stopped_by == "interrupt"`. `sequence` adds the second phase
    of JIT batching, in the time that is left, as the result's `sequencing`. `solver_options` are native options of
    the method's solver, and `solver_log` sends that solver's log to standard error.
    """
    problem = problem_of(instance)
    assert isinstance(instance, Instance)
    entry = method_for(instance, method)
    settings = entry.settle(parameters)
    budget = checked_budget(time_limit, iterations, seed, threads, solver, solver_options, solver_log)
    given = None if start is None else start_solution(instance, start)
    second_phase = problem.parts.second_phase if sequence else None
    if sequence and second_phase is None:
        raise InputError(f"sequence: {instance.problem} has no sequencing phase; jit-batching has")

    result = execute(instance, entry, budget, settings, given, progress)
    if second_phase is None or result.solution is None or result.stopped_by == "interrupt":
        return result
    try:
        following = from_dict(second_phase(instance, result.solution))
    except InputError as error:
        note(cause := f"The batches are not sequenced: {error}")
        return replace(result, message=cause)
    left = max(budget.time_limit - result.seconds, budget.time_limit / 20)
    try:
        return replace(
            result, sequencing=solve(following, "auto", left, budget.seed, budget.threads, progress=progress)
        )
    except KeyboardInterrupt:  # while the second phase was being compiled
        return replace(result, stopped_by="interrupt")
