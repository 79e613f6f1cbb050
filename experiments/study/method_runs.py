"""Makes, in a worker, one run of a method, ours or a user's, as a row of the study."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lotbench.catalogue.entries import Method
from lotbench.problems.base import Instance
from lotbench.solving.execution import execute, prepare
from lotbench.solving.result import Result
from lotbench.solving.run import Budget

Row = dict[str, Any]
Answer = Callable[[Row | None], None]
_STATUS_AFTER = {"invalid": "invalid", "error": "error", "overrun": "error", "interrupt": "error"}


def run_method(instance: Instance, method: Method, settings: dict[str, Any], budget: Budget, answer: Answer) -> Row:
    def pass_on(result: Result[Any]) -> None:
        answer({"so_far": _row(replace(result, history=result.history[-1:]), method)})

    def secure(result: Result[Any]) -> None:
        """Send the row before the LP bound is computed, which may take too long or too much memory."""
        answer({"standing": _row(result, method)})

    prepare(instance, method, budget)
    answer(None)
    watchers: dict[str, Any] = {"on_change": pass_on, "before_lp_bound": secure}
    return _row(execute(instance, method, budget, settings, for_table=True, is_quiet=True, **watchers), method)


def _row(result: Result[Any], method: Method) -> Row:
    stored, user_log = result.to_dict(), result._user_log
    stored["status"] = _STATUS_AFTER.get(result.stopped_by, stored["status"])
    if result.stopped_by == "interrupt":  # Ctrl-C never reaches a worker
        stored["message"] = f"{method.name} raised KeyboardInterrupt."
    if result.claimed_bound is not None:
        stored["claim_tolerance"] = user_log.tolerance
        stored["bound_seconds"] = round(user_log.claimed_at - user_log.began_at, 6)
    if not user_log.is_refutable:
        stored["changed_model"] = True
    figures = {key: result.details.get(key) for key in ("start_objective", "iterations")}
    return (
        {key: stored[key] for key in ("status", "objective", "bound", "seconds", "message")}
        | {key: value for key, value in figures.items() if _is_figure(value)}
        | {"result": stored}
    )


def _is_figure(value: Any) -> bool:
    """Whether a value is a usable number. A user's details may hold anything."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
