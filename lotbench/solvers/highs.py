"""The one place that talks to HiGHS."""

import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import highspy
import numpy as np

from lotbench.errors import SolverFailure
from lotbench.solvers.program import Outcome, Program, Vector
from lotbench.solving.run import Run

PRIMAL_SIMPLEX, DEVEX = 4, 1  # HiGHS's numbers for a strategy, and for edge weights
ANY_POOL = 0  # as the number of threads: the pool stays as it is, since a MILP may be waiting for its callback
SimplexBasis, BasisStatus = highspy.HighsBasis, highspy.HighsBasisStatus
Status = highspy.HighsModelStatus
_STOPS = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit, Status.kIterationLimit, Status.kObjectiveBound)


def loaded(program: Program, threads: int = 1, seed: int = 0, **options: Any) -> Any:
    """A silent HiGHS solver that holds the program."""
    highs = highspy.Highs()
    settings = {"output_flag": False, "threads": threads, "random_seed": seed % 2**31, "mip_rel_gap": 0.0}
    for name, value in (settings | {"mip_abs_gap": 0.0} | options).items():
        _require(highs.setOptionValue(name, value), f"set {name}")
    status = highs.passModel(
        len(program.cost),
        len(program.row_lower),
        len(program.values),
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        program.row_starts.astype(np.int32),
        program.columns.astype(np.int32),
        program.values,
        program.integer.astype(np.int32),
    )
    _require(status, "take the model")
    return highs


def execute(highs: Any, seconds: float) -> Any:
    """Run for at most this long, and return the model's status."""
    highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # The thread pool of an earlier run has another size, so this one did nothing.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    return highs.getModelStatus()


def optimise(
    program: Program,
    run: Run,
    *,
    seconds: float = math.inf,
    threads: int = 1,
    start: Vector | None = None,
    on_solution: Callable[[Vector], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    options: Mapping[str, Any] | None = None,
    log: bool = False,
) -> Outcome:
    """Solve until done, `seconds` have passed, or the run is over. `start` gives every integer variable."""
    deadline = run.elapsed() + min(seconds, run.remaining())
    highs = loaded(program, **{"threads": threads, "seed": run.budget.seed, **(options or {})})
    if log:
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda event: sys.stderr.write(event.message))
    # Completed here: HiGHS would do it in a restricted solve, whose bounds reach the callbacks.
    if start is not None and (whole := completed(program, start, run, seconds)) is not None:
        highs.setSolution(len(whole), np.arange(len(whole), dtype=np.int32), whole)
    return optimise_loaded(highs, run, bool(program.integer.any()), deadline, on_solution, on_bound)


def completed(program: Program, start: Vector, run: Run, seconds: float = math.inf) -> Vector | None:
    """The best solution with the integer variables of a start, if one is found."""
    with suppress(SolverFailure):
        return optimise(program.with_integers_at(start), run, seconds=seconds, threads=ANY_POOL).values
    return None


def optimise_loaded(
    highs: Any,
    run: Run,
    is_mip: bool,
    deadline: float = math.inf,
    on_solution: Callable[[Vector], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
) -> Outcome:
    deadline = min(deadline, run.elapsed() + run.remaining())
    failures = _listen(highs, run, deadline, is_mip, on_solution, on_bound)
    status = execute(highs, deadline - run.elapsed())
    if failures:
        raise failures[0]
    if status == Status.kUnbounded:
        raise SolverFailure("HiGHS finds the model unbounded")
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Outcome(True, None, math.inf)
    if status != Status.kOptimal and status not in _STOPS:
        raise SolverFailure(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}")
    info, finished = highs.getInfo(), status == Status.kOptimal
    has_values = finished or info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    values = np.array(highs.getSolution().col_value) if has_values else None
    if is_mip:
        nodes = max(0, info.mip_node_count)
        return Outcome(finished, values, info.mip_dual_bound if finished or nodes else -math.inf, nodes)
    return Outcome(finished, values, info.objective_function_value if finished else -math.inf)


def _listen(
    highs: Any,
    run: Run,
    deadline: float,
    is_mip: bool,
    on_solution: Callable[[Vector], None] | None,
    on_bound: Callable[[float], None] | None,
) -> list[BaseException]:
    """Subscribe to the solver's events. Errors must not unwind through it, so they are collected."""
    failures: list[BaseException] = []

    def poll(event: Any) -> None:
        if is_mip and on_bound is not None and math.isfinite(event.data_out.mip_dual_bound):
            on_bound(event.data_out.mip_dual_bound)
        if failures or run.over() or run.elapsed() > deadline:
            event.interrupt()

    def improve(event: Any) -> None:
        try:
            if on_solution is not None:
                on_solution(np.array(event.data_out.mip_solution))
        except BaseException as error:  # also the KeyboardInterrupt that stops a user's `decode`
            failures.append(error)

    if is_mip:
        highs.cbMipInterrupt.subscribe(poll)
        highs.cbMipImprovingSolution.subscribe(improve)
    elif highs.getNumNz() > 20_000:  # smaller LPs end sooner than a callback pays
        highs.cbSimplexInterrupt.subscribe(poll)
        highs.cbIpmInterrupt.subscribe(poll)
    return failures


def _require(status: Any, action: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure(f"HiGHS could not {action}")
