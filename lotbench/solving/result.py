"""What a solve returns."""

import copy
import os
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Generic

from typing_extensions import TypeVar

from lotbench.catalogue import problem_of
from lotbench.errors import InputError, shown
from lotbench.exact import Exact
from lotbench.formats.json_form import RESULT_FORMAT
from lotbench.formats.notebook import facts_html, table_html
from lotbench.formats.words import figure_text, gap_text
from lotbench.plots.plotting import plot
from lotbench.problems.base import Instance, Solution, Table
from lotbench.solving.basis import Basis
from lotbench.solving.user_log import UserLog

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

OWN_OBJECTIVE = "model's objective"
SolutionType = TypeVar("SolutionType", bound=Solution, default=Solution, covariant=True)


class Status(StrEnum):
    """The status of a run. Each member is equal to its plain string, and prints as that."""

    OPTIMAL = "optimal"
    """The bound meets the objective: exactly for a whole-number objective, else within 1e-6 relative."""
    FEASIBLE = "feasible"
    """There is a checked solution, and a gap."""
    INFEASIBLE = "infeasible"
    """It is proven that there is no solution."""
    UNKNOWN = "unknown"
    """No solution was found in time. The bound still holds."""

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, repr=False)
class Result(Generic[SolutionType]):
    """The result of a run: its checked solution and a valid bound.

    Every field is a key of `to_dict()`; see docs/files.md.
    """

    problem: str
    instance: str | None
    method: str
    status: Status
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    seed: int
    solution: SolutionType | None
    bound_source: str | None
    stopped_by: str
    message: str | None
    budget: dict[str, Any]
    parameters: dict[str, Any]
    details: dict[str, Any]
    history: list[dict[str, float | None]]
    compile_seconds: float
    instance_hash: str
    versions: dict[str, str]
    _solved: Instance = field(compare=False)
    sequencing: "Result | None" = None
    bound_basis: str | None = None
    warnings: list[str] = field(default_factory=list)
    claimed_bound: float | None = None
    refuted: bool = False
    model: dict[str, Any] | None = None
    output: str | None = None
    _user_log: UserLog = field(default_factory=UserLog, compare=False)

    @property
    def format(self) -> int:
        return RESULT_FORMAT

    @property
    def has_own_objective(self) -> bool:
        """Whether the run solved a built model whose objective was replaced.

        The value of that objective is then `model["objective"]`.
        """
        return bool(self.model and self.model.get("own_objective"))

    def to_dict(self) -> dict[str, Any]:
        """Return the result's JSON form, in plain strings and dictionaries."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self) if not entry.name.startswith("_")}
        values |= {"status": str(self.status), "solution": self.solution and dict(self.solution)}
        second = values.pop("sequencing")
        return {
            "format": RESULT_FORMAT,
            **copy.deepcopy(values),
            **({} if second is None else {"sequencing": second.to_dict()}),
        }

    def plot(self, path: str | os.PathLike[str] | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw the solution's chart, on `ax` if that is given, and save it as PNG, SVG or PDF if there is a path."""
        if self.sequencing is not None:
            return self.sequencing.plot(path, ax)
        if self.solution is None:
            raise InputError(f"there is no solution to plot: the status is {self.status}")
        if self.has_own_objective:
            from lotbench.plots.chart import chart

            return chart(self._solved, self.solution, None, path, ax, _own_objective(self))
        return plot(self._solved, self.solution, path, ax=ax, bound=self.bound)

    def __repr__(self) -> str:
        subject = self.problem if self.instance is None else shown(self.instance)
        figures = f"{self._solved.minimises()} {figure_text(self.objective)}, bound {figure_text(self.bound)}"
        gap = f", gap {_gap_text(self)}" if self.gap != 0 and None not in (self.objective, self.bound) else ""
        if self.has_own_objective:
            figures, gap = _own_objective(self), ""
        return f"<Result of {self.method} on {subject}: {self.status}, {figures}{gap}, {self.seconds:.2f} s>"

    def _repr_html_(self) -> str:
        table = solution_table(self)
        parts = [facts_html(summary(self)), table_html(table.caption, table.headers, table.rows) if table else ""]
        return "".join(parts) + ("" if self.sequencing is None else self.sequencing._repr_html_())


def summary(result: Result) -> dict[str, str]:
    """The facts that head a result, in words."""
    instance = result._solved
    facts = {
        "instance": ": ".join(filter(None, [instance.name, instance.outline()])),
        "method": f"{result.method}, {result.seconds:.2f} s, stopped by: {result.stopped_by}",
        "status": result.status + (f": {result.message}" if result.message else ""),
    }
    if result.model is not None and result.has_own_objective:
        facts[OWN_OBJECTIVE] = f"{figure_text(result.model['objective'])} ({result.model['status']})"
        facts[instance.minimises()] = f"{figure_text(result.objective)} (not the model's objective)"
    else:
        facts |= _objective_and_bound(result)
    if result.claimed_bound is not None:
        facts["claimed bound"] = (
            f"{figure_text(result.claimed_bound)} ({'refuted' if result.refuted else 'unverified'})"
        )
    if result.model is not None and result.model["variables"] is not None:
        facts["model"] = (
            "{variables:,} variables, {integers:,} of them integer; {constraints:,} constraints".format_map(
                result.model
            )
        )
        figures = {key: figure_text(result.model[key]) for key in ("objective", "bound", "nodes")}
        facts["solver"] = "{status}; objective {objective}, bound {bound}, nodes {nodes}".format_map(
            result.model | figures
        )
    return facts


def _objective_and_bound(result: Result) -> dict[str, str]:
    facts: dict[str, str] = {}
    if result.objective is not None:
        facts[result._solved.minimises()] = figure_text(result.objective)
    if result.bound is not None:
        basis = ", by a floating-point solver" if result.bound_basis == Basis.SOLVER else ""
        facts["bound"] = f"{figure_text(result.bound)} ({result.bound_source}{basis})"
    if result.objective is not None and result.bound is not None:
        facts["gap"] = _gap_text(result)
    return facts


def _own_objective(result: Result) -> str:
    return f"{OWN_OBJECTIVE} {figure_text((result.model or {}).get('objective'))}"


def _gap_text(result: Result) -> str:
    return gap_text(result.objective, result.bound, result.gap)


def solution_table(result: Result) -> Table | None:
    if result.solution is None:
        return None
    return problem_of(result._solved).parts.checker.describe(result._solved, result.solution)


def relative_gap(objective: Exact | None, bound: Exact | None) -> float | None:
    """The relative gap, (objective - bound) / bound, or None where it is not defined."""
    if objective is None or bound is None:
        return None
    if objective <= bound:
        return 0.0
    return float((objective - bound) / bound) if bound > 0 else None
