"""Which of a user's answers came in time. A late one is checked and kept aside, but never counts."""

import math
from typing import Any

from lotbench.exact import plain_or_none
from lotbench.formats.json_form import plain_data
from lotbench.formats.words import figure_text
from lotbench.notes import caution
from lotbench.plugins.answers import Answers
from lotbench.solvers.formulation import Formulation, is_model
from lotbench.solving.run import Budget, Run


def grace(time_limit: float) -> float:
    """How long after its limit a method that watches the clock itself may give its one answer."""
    return 0.5 + 0.02 * time_limit


def last_call(run: Run) -> float:
    """The end of the grace period on the run's clock. A method's own clock starts only after the quick bounds."""
    return run.user_log.began_at + run.budget.time_limit + grace(run.budget.time_limit)


def take_in_time(answers: Answers, value: Any, arrived: float, is_returned: bool = False) -> None:
    """Count a value that arrived within the limit. A returned value, and a first solution, have the grace period."""
    run, user_log = answers.run, answers.user_log
    has_grace = is_returned or not user_log.has_given_solution
    deadline = math.inf if user_log.counts_late else last_call(run) if has_grace else run.budget.time_limit
    if arrived > deadline:
        return _keep_aside(answers, value, arrived)
    if isinstance(value, Formulation) or is_model(value):  # its solver hands over its incumbent once it has stopped
        run.ignore_after(math.inf if user_log.counts_late else last_call(run))
    answers.take(value)
    run.ignore_after(math.inf)
    user_log.has_given_solution = run.objective is not None


def _keep_aside(answers: Answers, value: Any, arrived: float) -> None:
    run, user_log, limit = answers.run, answers.user_log, answers.run.budget.time_limit
    late = Run(run.instance, Budget(0))
    if isinstance(value, Formulation) or is_model(value):
        answer = "a model"
    else:
        Answers(answers.name, late).take(value)
        run.details.update(late.details)
        claimed = late.user_log.claimed_bound
        if late.objective is not None and (run.objective is None or late.objective < run.objective):
            answer = f"a solution of {figure_text(late.objective)}"
        elif claimed is not None and (user_log.claimed_bound is None or claimed > user_log.claimed_bound):
            answer = f"the bound {figure_text(claimed)}"
        else:
            return
        figures = {"objective": plain_or_none(late.objective), "claimed_bound": plain_or_none(claimed)}
        run.details["late"] = {"seconds": round(arrived, 6), **figures, "solution": plain_data(late.solution())}
    run.stop("time-limit")
    cause = f"{answers.name} gave {answer} after {arrived:.3g} s, which does not count: its time limit is {limit:g} s"
    if user_log.has_given_solution:
        run.warn(f"{cause}.", caution)
    else:
        user_log.fail("overrun", f"{cause}, with a grace of {grace(limit):.3g} s.")
