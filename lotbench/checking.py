"""The one door to the problems' checkers."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.errors import InputError, shown
from lotbench.exact import plain
from lotbench.problems.base import Instance, Solution, TableSolution, Verdict
from lotbench.problems.fields import as_json, validated
from lotbench.result import FORMAT, Result


@dataclass(frozen=True)
class Check:
    """What the checker found. A solution with violations has no objective."""

    feasible: bool
    objective: float | None
    violations: list[str]

    @classmethod
    def of(cls, verdict: Verdict) -> "Check":
        objective = None if verdict.objective is None else plain(verdict.objective)
        return cls(objective is not None, objective, verdict.violations)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def check(instance: Instance, solution: Mapping[str, Any] | Result) -> Check:
    """Check a solution in the JSON form, or the solution of a result."""
    return Check.of(judge(instance, bare_solution(instance, solution)))


def judge(instance: Instance, solution: Solution) -> Verdict:
    """The exact verdict on a well-formed solution."""
    if isinstance(solution, TableSolution):
        return Verdict(violations=solution.violations)
    verdict: Verdict = problem_of(instance).part("checker:check")(instance, solution)
    return verdict


def bare_solution(instance: Instance, given: object) -> Solution:
    """A user's solution or result as a well-formed solution, with names as strings."""
    problem = problem_of(instance)
    if isinstance(given, TableSolution):
        return given
    if isinstance(given, Result):
        given = given.to_dict()
    if isinstance(given, Mapping) and "solution" in given:
        if given.get("format", FORMAT) != FORMAT:
            raise InputError(f"format: this release reads results of format {FORMAT}, found {shown(given['format'])}")
        if given.get("problem", problem.name) != problem.name:
            raise InputError(f"problem: the result is for {shown(given['problem'])}, the instance is {problem.name}")
        if given["solution"] is None:
            raise InputError(f"solution: the result holds none; its status is {shown(given.get('status'))}")
        given = given["solution"]
    solution: Solution = as_json(validated(problem.part("checker:SolutionForm"), given))
    return solution


def feasible_solution(instance: Instance, given: object, role: str) -> Solution:
    """As `bare_solution`, for a search to start from.

    Optional `starts` are checked and then left out: searches work on the order, whose earliest times are no worse.
    """
    solution = bare_solution(instance, given)
    if violations := judge(instance, solution).violations:
        raise InputError(f"{role} is not feasible: {'; '.join(violations[:5])}")
    starts = problem_of(instance).part("checker:SolutionForm").model_fields.get("starts")
    if starts is not None and not starts.is_required():
        solution.pop("starts", None)
    return solution
