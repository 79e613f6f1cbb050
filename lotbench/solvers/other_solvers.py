"""Pyomo solvers other than HiGHS."""

import logging
import math
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Ending
from pyomo.opt.solver import SystemCallSolver

from lotbench.errors import InputError, SolverError, shown
from lotbench.run import Run, Stopped
from lotbench.solvers.formulation import Formulation
from lotbench.solvers.highs import trusted

_WELL_KNOWN = ("cbc", "glpk", "scip", "gurobi", "gurobi_direct", "cplex", "cplex_direct", "xpress", "mosek")
_NOT_FOR_MILP = ("ipopt", "cyipopt", "conopt", "scipy")
_PRINTED_PRECISION = 1e-4  # an unfinished run's bound is read from the solver's log, rounded
_SECONDS_TO_LEAVE = 0.45


def require(name: str) -> None:
    if any(word in name for word in _NOT_FOR_MILP):
        raise InputError(f"the solver {shown(name)} does not solve MILPs")
    if not _is_installed(name):
        installed = ", ".join(["highs", *filter(_is_installed, _WELL_KNOWN)])
        raise InputError(f"the solver {shown(name)} is not installed. Installed Pyomo solvers: {installed}")


def solve(
    formulation: Formulation, run: Run, bound_source: str | None, seconds: float, start: dict[int, float]
) -> tuple[bool, bool]:
    """Whether the solver finished, and whether it found a solution."""
    solver, model = pyo.SolverFactory(run.budget.solver), formulation.model
    keywords: dict[str, Any] = {"load_solutions": False}
    if start and solver.warm_start_capable():
        keywords["warmstart"] = True
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer() and not variable.fixed:
                variable.set_value(start.get(id(variable), 0))
    options, gap_is_zero = _options(run, min(seconds, run.remaining()))
    for name, value in options.items():
        solver.options[name] = value
    if not gap_is_zero and math.isfinite(run.remaining()):
        keywords["timelimit"] = min(seconds, run.remaining())
    if isinstance(solver, SystemCallSolver):
        solver._execute_command = partial(_execute, solver, run)
    try:
        with _quiet():
            results = solver.solve(model, **keywords)
    except Stopped:
        raise
    except Exception as error:
        run.checkpoint()
        raise SolverError(f"{run.budget.solver} failed: {error}") from error
    ending = results.solver.termination_condition
    if ending == Ending.infeasible and not run.over():
        return True, False
    finished, found = ending == Ending.optimal and not run.over(), _load(model, results)
    if found:
        formulation.offer(run, lambda variable: float(variable.value or 0))
    bound = results.problem.lower_bound
    # GLPK's interface reports an unfinished run's incumbent as its bound.
    if bound_source is not None and isinstance(bound, int | float) and (finished or run.budget.solver != "glpk"):
        run.prove(trusted(bound, 1e-7 if finished else _PRINTED_PRECISION) * formulation.unit, bound_source)
    return finished, found


def _options(run: Run, seconds: float) -> tuple[dict[str, Any], bool]:
    """The budget and a zero gap in the solver's own words, and whether those are known."""
    seconds, threads, seed = max(min(seconds, 1e6), 0.01), run.budget.threads, run.budget.seed % 10**9 + 1
    by_family: dict[str, dict[str, Any]] = {
        "cbc": {"sec": seconds, "timeMode": "elapsed", "ratioGap": 0, "increment": 1e-7, "randomCbcSeed": seed},
        "glpk": {"tmlim": max(1, int(seconds))},
        "scip": {"limits/time": seconds, "limits/gap": 0},
        "gurobi": {"TimeLimit": seconds, "MIPGap": 0, "Threads": threads, "Seed": seed},
        "cplex": {"timelimit": seconds, "mip_tolerances_mipgap": 0, "threads": threads, "randomseed": seed},
        "highs": {"time_limit": seconds, "mip_rel_gap": 0},
    }
    for word in run.budget.solver.split("_"):
        if word in by_family:
            return by_family[word], True
    return {}, False


def _load(model: Any, results: Any) -> bool:
    """Load the solution if it is one: after a time-out, solvers also hand over relaxations."""
    if len(results.solution) == 0 or results.solver.termination_condition == Ending.intermediateNonInteger:
        return False
    results.solver.status = SolverStatus.ok
    with _quiet():
        model.solutions.load_from(results)
    values = [v.value or 0 for v in model.component_data_objects(pyo.Var) if v.is_integer()]
    rows = model.component_data_objects(pyo.Constraint, active=True)
    bodies = ((row.lb, pyo.value(row.body, exception=False), row.ub) for row in rows if row.equality)
    return all(abs(value - round(value)) < 1e-4 for value in values) and all(
        body is None or abs(body - lower) < 1e-3 * (1 + abs(lower)) for lower, body, _ in bodies
    )


def _execute(solver: Any, run: Run, command: Any) -> list[Any]:
    """Stands in for Pyomo's blocking call, so that the solver's process ends with the run."""
    began, asked_at = time.perf_counter(), None
    with tempfile.TemporaryFile("w+") as log, tempfile.TemporaryFile("w+") as script:
        script.write(command.get("script") or "")
        script.seek(0)
        with subprocess.Popen(
            command.cmd, stdin=script, stdout=log, stderr=log, env=command.env, cwd=command.get("cwd")
        ) as process:
            while process.poll() is None:
                time.sleep(0.01)
                if asked_at is None and run.over():
                    asked_at = run.elapsed()
                    with suppress(ValueError):  # Windows has no such signal
                        process.send_signal(signal.SIGINT)
                elif asked_at is not None and run.elapsed() > asked_at + _SECONDS_TO_LEAVE:
                    process.kill()
        solver._last_solve_time = time.perf_counter() - began
        log.seek(0)
        return [process.returncode, log.read()]


def _is_installed(name: str) -> bool:
    if name not in pyo.SolverFactory and name != "scip":
        return False
    with _quiet(), suppress(Exception):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


@contextmanager
def _quiet() -> Iterator[None]:
    """Pyomo logs to standard output, which belongs to the results."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)
