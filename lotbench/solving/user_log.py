"""What a run records about a user's function: the bounds that it claims, its output, and how it failed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from lotbench.exact import Exact


@dataclass
class UserLog:
    """What a user's function has reported, and what went wrong with it. None of it counts as proven."""

    claimed_bound: Exact | None = None
    began_at: float = 0  # seconds into the run, which begins with the quick bounds
    claimed_at: float = 0
    tolerance: float = 0  # relative; by so much a claim may exceed a solution, for its floating-point error
    is_refutable: bool = True  # a changed model may well be tighter than the instance
    failure: str | None = None  # "error", "invalid" or "overrun"
    message: str | None = None
    output: str = ""  # tracebacks, and what a program printed
    contradictions: list[str] = field(default_factory=list)  # a warning for each bound that the checker disproved
    refused: dict[str, Any] | None = None  # the first solution that the checker refused
    has_given_model: bool = False
    is_in_users_code: bool = False
    has_given_solution: bool = False
    ends_at: float = math.inf  # when to end a stream that has answered and is searching on; that is no failure
    counts_late: bool = False  # where only right and wrong matter, and not the speed
    on_change: Callable[[], None] | None = None

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call a user's code. The flag stays set if that raises or hangs, and so tells whose fault it is.

        Only code that is called from here can be stopped: see `stopping`.
        """
        self.is_in_users_code = True
        answer = function(*arguments, **keywords)
        self.is_in_users_code = False
        return answer

    def fail(self, failure: str, message: str) -> None:
        """Record a failure. The first one is reported, unless a later one ends the run."""
        if self.failure is None or (self.failure == "invalid" and failure != "invalid"):
            self.failure, self.message = failure, " ".join(filter(None, [message, self.message]))

    def settled(self) -> "UserLog":
        """A copy of the log without its callback, for a result to keep."""
        return replace(self, on_change=None)

    def is_refuted_by(self, objective: float | None) -> bool:
        if self.claimed_bound is None or objective is None or not self.is_refutable:
            return False
        return float(self.claimed_bound) > objective + self.tolerance * max(abs(objective), 1e-3)
