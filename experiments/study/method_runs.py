"""In a worker: one run of a method, ours or a user's, as a row of the study."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from lotbench.catalogue.entries import Method
from lotbench.execution import execute, prepare
from lotbench.problems.base import Instance
from lotbench.result import Result
from lotbench.run import Budget, Run
from lotbench.supervision import wait_for_free_cores

Row = dict[str, Any]
Answer = Callable[[Row | None], None]
_STATUS_AFTER = {"invalid": "invalid", "error": "error", "overrun": "error", "interrupt": "error"}


class _Measured:
    """Stands for a method, and measures it as `execute` does for a table.

    That returns only after the LP bound, which may take too long or too much memory. Here the row is safe before.
    """

    def __init__(self, method: Method) -> None:
        self.method = method
        self.run: Run | None = None
        self.began = 0.0  # after our quick bounds

    def __getattr__(self, name: str) -> Any:
        return getattr(self.method, name)

    def function(self, instance: Instance) -> Callable[..., None]:
        function = self.method.function(instance)

        def measured(instance: Instance, run: Run, /, **settings: Any) -> None:
            self.run, self.began = run, run.elapsed()
            if self.method.model is not None and math.isfinite(run.budget.time_limit):
                run.stops_at_proof = False
            function(instance, run, **settings)

        return measured


def run_method(instance: Instance, method: Method, settings: dict[str, Any], budget: Budget, answer: Answer) -> Row:
    def pass_on(result: Result[Any]) -> None:
        answer({"so_far": _row(replace(result, history=result.history[-1:]), method)})

    prepare(instance, method, budget)
    measured = _Measured(method)
    answer(None)
    result = execute(instance, cast(Method, measured), budget, settings, is_quiet=True, on_change=pass_on)
    row = _row(result, method)
    if (run := measured.run) is None:
        return row
    if (claim := run.testimony.claimed_bound) is not None:
        claimed_at = next(point.seconds for point in run.history if point.claimed_bound == claim)
        row["result"]["bound_seconds"] = round(claimed_at - measured.began, 6)
    if result.model is not None and (account := run.model) is not None:
        row["result"]["model"] |= {"seconds": account.seconds, "lp": None}
        if account.relaxation is not None:
            answer({"standing": row})
            wait_for_free_cores()
            row["result"]["model"]["lp"] = account.relaxation(budget.time_limit)
    return row


def _row(result: Result[Any], method: Method) -> Row:
    stored, testimony = result.to_dict(), result._testimony
    stored["status"] = _STATUS_AFTER.get(result.stopped_by, stored["status"])
    if result.stopped_by == "interrupt":  # Ctrl-C never reaches a worker
        stored["message"] = f"{method.name} raised KeyboardInterrupt."
    if result.claimed_bound is not None:
        stored["claim_tolerance"] = testimony.tolerance
    if not testimony.is_refutable:
        stored["changed_model"] = True
    figures = {key: result.details.get(key) for key in ("start_objective", "iterations")}
    return (
        {key: stored[key] for key in ("status", "objective", "bound", "seconds", "message")}
        | {key: value for key, value in figures.items() if _is_figure(value)}
        | {"result": stored}
    )


def _is_figure(value: Any) -> bool:
    """A user's details may hold anything."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
