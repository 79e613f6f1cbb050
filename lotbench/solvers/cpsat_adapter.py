"""Solves CP-SAT models under a run's budget."""

import math
import re
import sys
import threading
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from lotbench.errors import InputError, SolverError
from lotbench.problems.base import Solution
from lotbench.solvers import cpsat_options
from lotbench.solvers.callbacks import ProvingCallback, SolverCallback, StatisticsRecorder
from lotbench.solvers.conditioning import objective_scale
from lotbench.solvers.formulation import Formulation, ValueOf
from lotbench.solving.basis import Basis
from lotbench.solving.model_statistics import ModelStatistics
from lotbench.solving.run import Run

# From about 2**32 on, the part of the presolve that looks for rows within rows can cut off the optimum (CP-SAT 9.15).
LARGE_VALUE = 2**28
_MENTION = re.compile(r"^ *(?:vars|\w*literals?|\w*intervals): ", re.MULTILINE)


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
    solve_for(ProvingCallback(formulation, run, bound_source), formulation, run, hint or run.start, seconds, threads)


def solve_for(
    callback: SolverCallback,
    formulation: Formulation,
    run: Run,
    hint: Solution | None,
    seconds: float = math.inf,
    threads: int | None = None,
) -> None:
    model = formulation.model
    if not model.has_objective():
        raise InputError("the CP-SAT model has no objective")
    if hint is not None and formulation.encode is not None:
        model = model.clone()  # a user's model stays as it is
        model.clear_hints()
        for variable, value in formulation.encode(hint):
            model.add_hint(variable, int(value))
    model, scale = _with_objective_lifted(model)
    unit = formulation.unit / Fraction(scale)
    recorder = StatisticsRecorder(run, callback, float(unit))
    if recorder.statistics is run.model:
        measure(model, recorder.statistics)
    # Its bound is a whole number, and exact, unless a user's objective has real coefficients.
    is_whole, minimises = not model.proto.has_floating_point_objective(), _minimises(model) == (formulation.unit > 0)

    def prove(bound: float) -> None:
        recorder.proved(bound)
        if math.isfinite(bound) and minimises:
            exact_bound = Fraction(round(bound) if is_whole else bound)
            callback.bound(exact_bound * unit, Basis.WHOLE_NUMBERS if is_whole else Basis.SOLVER)

    conflicts = run.budget.iterations
    limits: dict[str, Any] = {} if conflicts is None else {"max_number_of_conflicts": conflicts}
    status = search(
        model,
        run,
        callback.solution,
        prove,
        seconds=seconds,
        threads=threads or run.budget.threads,
        recorder=recorder,
        **(limits | cpsat_options.native_options(run.budget)),
    )
    if status == "INFEASIBLE":
        callback.infeasible("CP-SAT")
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
    recorder: StatisticsRecorder | None = None,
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
        "absolute_gap_limit": 0,
        "log_search_progress": run.budget.solver_log,
        "log_to_stdout": False,
    }
    if any(abs(end) > LARGE_VALUE for variable in model.proto.variables for end in variable.domain):
        settings["presolve_inclusion_work_limit"] = 0
    cpsat_options.set_parameters(solver, settings | parameters)
    if solver.parameters.log_search_progress:
        solver.log_callback = lambda line: print(line, file=sys.stderr)
    solver.best_bound_callback = on_bound
    listener, ended = _Listener(model, on_solution, recorder), threading.Event()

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
    if recorder is not None:
        recorder.ended(status == "OPTIMAL", status == "INFEASIBLE", solver.num_branches)
    return status


def measure(model: Any, statistics: ModelStatistics) -> None:
    """Count a CP-SAT model's size into `statistics`.

    Every variable of CP-SAT is an integer. A nonzero is one mention of a variable or an interval in a constraint.
    """
    statistics.variables = statistics.integers = len(model.proto.variables)
    statistics.constraints = len(model.proto.constraints)
    statistics.nonzeros = sum(len(_MENTION.findall(str(constraint))) for constraint in model.proto.constraints)


def _with_objective_lifted(model: Any) -> tuple[Any, float]:
    """The model with small real costs scaled up, in a copy, and the scale.

    CP-SAT rounds real coefficients to about 1e-6, however small they are.
    """
    if not model.proto.has_floating_point_objective():
        return model, 1
    costs = np.array(list(model.proto.floating_point_objective.coeffs), float)
    if (scale := objective_scale(costs)) == 1:
        return model, 1
    objective = (model := model.clone()).proto.floating_point_objective
    objective.coeffs.clear()
    objective.coeffs.extend((costs * scale).tolist())
    objective.offset *= scale
    return model, scale


def _minimises(model: Any) -> bool:
    if model.proto.has_floating_point_objective():
        return not model.proto.floating_point_objective.maximize
    return bool(model.proto.objective.scaling_factor >= 0)


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, model: Any, on_solution: Callable[[ValueOf], None], recorder: StatisticsRecorder | None) -> None:
        super().__init__()
        self._on_solution, self._recorder = on_solution, recorder
        self.failure: BaseException | None = None
        self._real = model.proto.floating_point_objective if model.proto.has_floating_point_objective() else None

    def _objective(self) -> float:
        """The solution's objective, from real coefficients as they are written and not as CP-SAT has rounded them."""
        if self._real is None:
            return float(self.objective_value)
        values = self.response_proto.solution
        return self._real.offset + sum(
            cost * values[at] for at, cost in zip(self._real.vars, self._real.coeffs, strict=True)
        )

    def on_solution_callback(self) -> None:
        try:
            if self._recorder is not None:
                self._recorder.found(self._objective())
            self._on_solution(self.value)
        except BaseException as error:  # must not unwind through the solver
            self.failure = error
