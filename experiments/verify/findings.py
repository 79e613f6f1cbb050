"""What `verify` returns."""

import copy
from dataclasses import dataclass, field
from typing import Any, Literal

from lotbench.formats.words import figure_text
from lotbench.problems.base import Instance, Solution, counted

Kind = Literal["invalid", "bound", "infeasible", "too-high", "too-low", "no-solution", "error", "overrun"]


@dataclass(frozen=True, repr=False)
class Case:
    """One trial: an instance, its proven optimum, and the function's answer. `kind` and `reason` describe a failure."""

    instance: Instance
    optimum: float
    optimal_solution: Solution
    claimed: float | None = None
    solution: Solution | None = None
    kind: Kind | None = None
    reason: str | None = None
    output: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(vars(self) | {"instance": self.instance.to_dict()})

    def __repr__(self) -> str:
        figures = f"{figure_text(self.claimed)} against the optimum {figure_text(self.optimum)}"
        return f"<{self.instance.outline()}: {self.reason or figures}>"


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of `verify`. Its fields and `verdict` are the keys of `to_dict()`; see docs/verify.md."""

    problem: str
    method: str
    instances: int
    skipped: int
    counterexample: Case | None
    worst_ratio: float | None
    worst: Case | None
    seconds: float
    seed: int
    stopped_by: str
    warnings: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> Literal["refuted", "passed"]:
        """The verdict: "refuted" if there is a counterexample, else "passed". Passing is no proof."""
        return "passed" if self.counterexample is None else "refuted"

    def to_dict(self) -> dict[str, Any]:
        cases = {key: value.to_dict() for key, value in vars(self).items() if isinstance(value, Case)}
        return {"verdict": self.verdict, **vars(self), **cases, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        if self.counterexample is not None:
            return f"<Refuted on {self.counterexample.instance.outline()}: {self.counterexample.reason}>"
        ratio = "" if self.worst_ratio is None else f"; worst ratio {self.worst_ratio:.4g}"
        return f"<{self.method} passed {counted(self.instances, 'instance')}, which is no proof{ratio}>"
