"""Turn the parameter `model` into a search on that model. A user's code is checked and watched, as everywhere else."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import Method
from lotbench.errors import InputError
from lotbench.heuristics.any_model.search import Search
from lotbench.plugins.answers import Answers, ClaimingCallback
from lotbench.plugins.built_models import Rebuilt, has_own_objective
from lotbench.plugins.functions import blaming
from lotbench.plugins.resolving import formulation_for, method_for
from lotbench.problems.base import Instance
from lotbench.solvers import choice
from lotbench.solvers.callbacks import ProvingCallback
from lotbench.solvers.formulation import Formulation
from lotbench.solving.model_statistics import ModelStatistics
from lotbench.solving.run import Run, Stopped
from lotbench.solving.supervision import GRACE_SECONDS, POLL_SECONDS

Heuristic = Callable[[Search], None]


def preload(instance: Instance) -> None:
    for method in problem_of(instance).methods_for(instance):
        method.builder()


def run_on(model: Any, heuristic: Heuristic, run: Run) -> None:
    # A changed model goes on beyond an optimal start, which may break its rules. Which it is shows only later.
    run.stops_at_proof = False
    method = _default(run.instance) if model is None else method_for(run.instance, model)
    run.details["model"] = method.name
    if method.is_users:
        return _watched(lambda: _on_users_model(method, heuristic, run), method.name, run)
    run.stops_at_proof = True
    try:
        formulation = formulation_for(method, run)
    except InputError:
        if run.infeasibility:  # proven while building, which is an answer
            return None
        raise
    choice.ready_for(formulation, run)
    return heuristic(Search(method.name, formulation, ProvingCallback(formulation, run, None), run))


def _default(instance: Instance) -> Method:
    for method in problem_of(instance).methods_for(instance):
        if method.model is not None and method.uses_solver:
            return method
    raise InputError(f"lotbench has no MILP for this {instance.problem}; set one, as in model=mine.py:build")


def _on_users_model(method: Method, heuristic: Heuristic, run: Run) -> None:
    with suppress(Stopped), blaming(method.name, run):
        formulation = formulation_for(method, run)
        if not isinstance(formulation, Rebuilt):
            formulation = _marked(formulation, run)
        if has_own_objective(formulation):  # the result has no other place for it
            run.model = ModelStatistics(own_objective=True)
        callback = ClaimingCallback(Answers(method.name, run), formulation, None)
        run.stops_at_proof = not callback.is_changed
        choice.ready_for(formulation, run)
        heuristic(Search(method.name, formulation, callback, run))


def _marked(formulation: Formulation, run: Run) -> Formulation:
    """Wrap `decode` and `encode`, so that the run knows it is in the user's code while they run or once they raise."""
    call, encode = run.user_log.call, formulation.encode
    listed = None if encode is None else lambda solution: call(list, call(encode, solution))
    return replace(formulation, decode=partial(call, formulation.decode), encode=listed)


def _watched(work: Callable[[], None], name: str, run: Run) -> None:
    """Run the work on a thread that can be abandoned, since a user's code may never return."""
    thread, overtime = threading.Thread(target=work, daemon=True), 0.0
    thread.start()
    while thread.is_alive():
        thread.join(POLL_SECONDS)
        overtime += POLL_SECONDS * run.over()
        if overtime >= GRACE_SECONDS / 2 and run.user_log.is_in_users_code:
            if run.stopped_by == "time-limit":
                run.user_log.fail("overrun", f"{name} had not returned at the time limit, and was stopped.")
            run.stopper.stop()
            return
