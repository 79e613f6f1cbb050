"""Solves CP-SAT models under a run's budget."""

import math
import sys
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ortools.sat.python import cp_model

from lotbench.basis import Basis
from lotbench.errors import SolverError
from lotbench.problems.base import Solution
from lotbench.run import Run
from lotbench.solvers import cpsat_options
from lotbench.solvers.formulation import Formulation, ValueOf

MOST_TICKS = 2**40  # the domains of all variables must add up to less than 2**63


def solve(
    formulation: Formulation,
    run: Run,
    bound_source: str | None,
    *,
    hint: Solution | None = None,
    seconds: float = math.inf,
    threads: int | None = None,
) -> None:
    """Offer the model's solutions to the run. `iterations` limits the conflicts.

    `bound_source` is None for a restricted model, whose bound says nothing about the instance.
    """
    if (hint := hint or run.start) is not None:
        for variable, value in formulation.encode(hint):
            formulation.model.add_hint(variable, int(value))

    def prove(bound: float) -> None:
        if bound_source is not None and math.isfinite(bound) and run.believes_solver:
            run.prove(round(bound) * formulation.unit, bound_source, Basis.WHOLE_NUMBERS)

    conflicts = run.budget.iterations
    limits: dict[str, Any] = {} if conflicts is None else {"max_number_of_conflicts": conflicts}
    status = search(
        formulation.model,
        run,
        partial(formulation.offer, run),
        prove,
        seconds=seconds,
        threads=threads or run.budget.threads,
        **(limits | cpsat_options.native_options(run.budget)),
    )
    if status == "INFEASIBLE" and bound_source is not None and run.believes_solver:
        raise SolverError("CP-SAT calls the model infeasible, though the instance has solutions")
    if status in ("FEASIBLE", "UNKNOWN") and math.isinf(seconds) and not run.over():
        if conflicts is not None:
            run.stop("iterations")
        # CP-SAT leaves a little before its limit. Long before it, a user's option has ended the search.
        elif not run.budget.solver_options or run.remaining() < run.elapsed() / 10:
            run.stop("time-limit")


def search(
    model: Any,
    run: Run,
    on_solution: Callable[[ValueOf], None],
    on_bound: Callable[[float], None] | None = None,
    *,
    seconds: float = math.inf,
    threads: int = 1,
    abandon: Callable[[], bool] = lambda: False,
    **parameters: Any,
) -> str:
    """Run CP-SAT until it is done, `seconds` have passed, the run is over, or `abandon`. Returns its status."""
    if run.over():
        return "UNKNOWN"
    solver = cp_model.CpSolver()
    settings = {
        "max_time_in_seconds": min(seconds, run.remaining()),
        "num_workers": threads,
        "random_seed": run.budget.seed % 2**31,
        "catch_sigint_signal": False,  # it would take Ctrl-C away from Python for good
        "log_search_progress": run.budget.solver_log,
        "log_to_stdout": False,
    }
    cpsat_options.set_parameters(solver, settings | parameters)
    if solver.parameters.log_search_progress:
        solver.log_callback = lambda line: print(line, file=sys.stderr)
    solver.best_bound_callback = on_bound
    listener, ended = _Listener(on_solution), threading.Event()

    def watch() -> None:
        while not ended.wait(0.02):
            if listener.failure is not None or run.over() or abandon():
                solver.stop_search()

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        status = str(solver.status_name(solver.solve(model, listener)))
    finally:
        ended.set()
        watcher.join()
    if listener.failure is not None:
        raise listener.failure
    if status == "MODEL_INVALID":
        raise SolverError(f"CP-SAT refused the model: {model.validate()}")
    if on_bound is not None and status in ("OPTIMAL", "FEASIBLE"):
        on_bound(solver.best_objective_bound)
    return status


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, on_solution: Callable[[ValueOf], None]) -> None:
        super().__init__()
        self._on_solution = on_solution
        self.failure: Exception | None = None

    def on_solution_callback(self) -> None:
        try:
            self._on_solution(self.value)
        except Exception as error:  # must not unwind through the solver
            self.failure = error
