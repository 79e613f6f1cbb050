"""What a solver reports about a model: its size, its status, its objective and its bound."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

MODEL_KEYS = ("variables", "integers", "constraints", "nonzeros", "nodes", "status", "objective", "bound")


@dataclass
class ModelStatistics:
    """One MILP or CP model as its solver saw it. The objective and the bound are in the instance's units."""

    variables: int | None = None
    integers: int | None = None
    constraints: int | None = None
    nonzeros: int | None = None
    nodes: int | None = None
    status: str = "unknown"
    objective: float | None = None
    bound: float | None = None
    own_objective: bool = False  # whether a user has replaced the objective of a built model
    seconds: float | None = None  # in the solver, without building the model
    relaxation: Callable[[float], float | None] | None = None  # the LP bound, given seconds to find it

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in MODEL_KEYS} | ({"own_objective": True} if self.own_objective else {})


def tidy(value: float) -> float:
    """A solver's number without the noise in its last digits."""
    rounded = float(f"{value:.8g}") if abs(value) < 1e7 else value
    return int(rounded) if rounded.is_integer() and abs(rounded) < 2**53 else rounded
