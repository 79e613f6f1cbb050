"""What a solve returns."""

import copy
import os
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from lotbench.errors import InputError
from lotbench.exact import Exact
from lotbench.problems.base import Instance, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


@dataclass(frozen=True)
class Result:
    """A checked solution with a valid bound. Every field is a key of `to_dict()`; see docs/files.md."""

    problem: str
    instance: str | None
    method: str
    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float
    seed: int
    solution: Solution | None = field(repr=False)
    bound_source: str | None = field(repr=False)
    stopped_by: str = field(repr=False)
    message: str | None = field(repr=False)
    budget: dict[str, Any] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    history: list[dict[str, float | None]] = field(repr=False)
    compile_seconds: float = field(repr=False)
    instance_hash: str = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    _solved: Instance = field(repr=False, compare=False)
    sequencing: "Result | None" = field(default=None, repr=False)
    bound_basis: str | None = field(default=None, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)

    @property
    def format(self) -> int:
        return FORMAT

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self) if not entry.name.startswith("_")}
        second = values.pop("sequencing")
        return {
            "format": FORMAT,
            **copy.deepcopy(values),
            **({} if second is None else {"sequencing": second.to_dict()}),
        }

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The solution's chart, also saved as PNG, SVG or PDF if a path is given."""
        from lotbench.plots.chart import chart

        if self.sequencing is not None:
            return self.sequencing.plot(path)
        if self.solution is None:
            raise InputError(f"there is no solution to plot: the status is {self.status}")
        return chart(self._solved, self.solution, self.bound, path)


def relative_gap(objective: Exact | None, bound: Exact | None) -> float | None:
    """(objective - bound) / bound, where that exists."""
    if objective is None or bound is None:
        return None
    if objective <= bound:
        return 0.0
    return float((objective - bound) / bound) if bound > 0 else None
