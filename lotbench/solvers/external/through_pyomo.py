"""The interface, through Pyomo, to any other solver and to those installed only as a program.

They report only at their end.
"""

import math
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from pyomo.opt import SolverStatus
from pyomo.opt import TerminationCondition as Condition
from pyomo.opt.solver import SystemCallSolver

from lotbench.errors import InputError, SolverError
from lotbench.solvers.external.job import INTEGRALITY, Ending, Job, Reporter
from lotbench.solvers.native_options import Options
from lotbench.solvers.program import Program, Vector

_PRINTED_PRECISION = 1e-4  # an unfinished run's bound is read from the solver's log, rounded
_FAILURES = (
    Condition.error,
    Condition.solverFailure,
    Condition.internalSolverError,
    Condition.licensingProblems,
    Condition.invalidProblem,
    Condition.unbounded,
)
# Most programs only print that they ignore an option.
_COMPLAINT = re.compile(
    r"^.*(no match for|short match for|multiple matches|is illegal for|valid range is|possible options for"
    r"|(unknown|invalid) .*(option|parameter|keyword|value)|does not exist).*$",
    re.IGNORECASE | re.MULTILINE,
)


def is_installed(name: str) -> bool:
    if name in pyo.SolverFactory:
        with suppress(Exception):
            return bool(pyo.SolverFactory(name).available(exception_flag=False))
    return False


class ThroughPyomo:
    def __init__(self, name: str) -> None:
        self._name, self._log = name, ""

    def versions(self) -> dict[str, str]:
        version = pyo.SolverFactory(self._name).version()
        text = ".".join(map(str, version[:3])) if isinstance(version, tuple) else str(version or "unknown")
        return {self._name: text}

    def check(self, options: Options) -> None:
        """Check the options on a model of one variable, since Pyomo knows no solver's options."""
        one = np.ones(1)
        program = Program(one, 0 * one, 9 * one, one > 0, np.arange(2), np.arange(1), 2 * one, one, math.inf * one)
        job, failure = Job(program, 10, options=options), None
        try:
            self.solve(job, Reporter(job, lambda *_: None))
        except Exception as error:
            failure = str(error)
        if (complaint := _COMPLAINT.search(self._log)) or failure:
            raise InputError(f"{self._name} refuses its options: {complaint[0].strip() if complaint else failure}")

    def solve(self, job: Job, reporter: Reporter) -> Ending:
        solver, model, self._log = pyo.SolverFactory(self._name), _as_model(job.program), ""
        keywords: dict[str, Any] = {"load_solutions": False}
        if job.start is not None and getattr(solver, "warm_start_capable", bool)():
            keywords["warmstart"] = True
            model.x.set_values(dict(enumerate(job.start.tolist())), skip_validation=True)
        if self._name.endswith("_persistent"):
            solver.set_instance(model)
        settings = _settings(self._name, job, reporter.seconds_left())
        for key, value in {**settings, **job.options}.items():
            solver.options[key.replace(".", "_") if self._name == "cplex" else key] = value
        if not settings:
            keywords["timelimit"] = reporter.seconds_left()
        if isinstance(solver, SystemCallSolver):
            solver._execute_command = partial(self._execute, solver, job, reporter)
        elif job.log:
            keywords["tee"] = True
        try:
            results = solver.solve(model, **keywords)
        except Exception as error:
            if reporter.is_stopped:  # not every program exits cleanly
                return Ending(False, None, -math.inf, "interrupted")
            raise SolverError(self._with_log(str(error))) from error
        return self._ending(job, reporter, model, results, gap_is_zero=bool(settings))

    def _ending(self, job: Job, reporter: Reporter, model: Any, results: Any, gap_is_zero: bool) -> Ending:
        was_cut_short = reporter.is_stopped or reporter.seconds_left() < 0.01
        condition, nodes = results.solver.termination_condition, _nodes(results)
        if self._name == "glpk":  # Pyomo reports these two as "other"
            if re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", self._log):
                condition = Condition.infeasible
            elif "TIME LIMIT EXCEEDED" in self._log:
                condition = Condition.maxTimeLimit
        status = str(condition)
        # CBC, stopped early in its search, may call a model infeasible or its incumbent optimal.
        if condition in (Condition.infeasible, Condition.infeasibleOrUnbounded):
            if self._name == "cbc" and not was_cut_short and "preprocess" not in job.options:  # which sometimes errs so
                with suppress(Exception):  # without it, CBC can crash on a model that is infeasible indeed
                    return self.solve(replace(job, options={**job.options, "preprocess": "off"}), reporter)
            return Ending(not was_cut_short, None, -math.inf if was_cut_short else math.inf, status, nodes)
        values = _solution(job.program, model, results)
        is_optimal = condition == Condition.optimal
        if values is None and not was_cut_short and (is_optimal or condition in _FAILURES):
            raise SolverError(self._with_log(f"it ended with the status {status!r} and no solution"))
        objective = math.inf if values is None else float(job.program.cost @ values)
        if is_optimal and not was_cut_short and (gap_is_zero or not job.is_mip):
            return Ending(True, values, min(objective, self._bound(results, objective)), status, nodes)
        bound = self._bound(results, -math.inf) if job.is_mip else -math.inf
        # Some of Pyomo's interfaces, GLPK's for one, give the incumbent in place of the bound.
        if self._name == "glpk" or math.isclose(bound, objective, rel_tol=1e-6):
            bound = -math.inf
        warning = None
        if is_optimal and not gap_is_zero and math.isinf(bound):
            warning = f"{self._name} keeps its default gap and gives no bound of its own, so it proves nothing."
        return Ending(False, values, bound - _PRINTED_PRECISION * abs(bound), status, nodes, warning)

    def _bound(self, results: Any, otherwise: float) -> float:
        bound = results.problem.lower_bound
        if self._name == "scip":  # Pyomo passes it on only at an optimum, and only if the log ends as it expects
            printed = re.findall(r"^Dual Bound\s*: *([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)", self._log, re.MULTILINE)
            bound = float(printed[-1]) if printed else None
        return float(bound) if isinstance(bound, int | float) and math.isfinite(bound) else otherwise

    def _execute(self, solver: Any, job: Job, reporter: Reporter, command: Any) -> list[Any]:
        """Run the solver's program in place of Pyomo's own call, which cannot be interrupted."""
        began, lines = time.perf_counter(), []
        with tempfile.TemporaryFile("w+") as script:
            script.write(command.get("script") or "")
            script.seek(0)
            process = subprocess.Popen(
                command.cmd,
                stdin=script,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=command.env,
                cwd=command.get("cwd"),
                errors="replace",
            )
            with process, reporter.interrupted_by(partial(_interrupt, process)):
                for line in process.stdout or ():
                    lines.append(line)
                    if job.log:
                        print(line, end="")
        self._log, solver._last_solve_time = "".join(lines), time.perf_counter() - began
        return [process.returncode, self._log]

    def _with_log(self, message: str) -> str:
        return "\n".join([message, *self._log.strip().splitlines()[-5:]])


def _settings(name: str, job: Job, seconds: float) -> dict[str, Any]:
    """The budget and a zero gap as the solver's own options, where those are known."""
    seconds, threads, seed, nodes = min(max(seconds, 0.01), 1e6), job.threads, job.seed, job.nodes
    by_name: dict[str, dict[str, Any]] = {
        "cbc": {"sec": seconds, "timeMode": "elapsed", "randomCbcSeed": seed, "maxNodes": nodes}
        | {"ratioGap": 0, "increment": 1e-7},
        "glpk": {"tmlim": max(1, int(seconds)), "seed": seed},
        "scip": {"limits/time": seconds, "randomization/randomseedshift": seed, "limits/totalnodes": nodes}
        | {"lp/threads": min(threads, 64), "limits/gap": 0},
        "gurobi": {"TimeLimit": seconds, "Threads": threads, "Seed": seed, "NodeLimit": nodes}
        | {"MIPGap": 0, "IntFeasTol": INTEGRALITY},
        "cplex": {"timelimit": seconds, "threads": threads, "randomseed": seed, "mip_limits_nodes": nodes}
        | {"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": 0, "mip_tolerances_integrality": INTEGRALITY},
        "mosek": {"dparam.optimizer_max_time": float(seconds), "iparam.num_threads": threads, "iparam.mio_seed": seed}
        | {"iparam.mio_max_num_branches": nodes, "dparam.mio_tol_rel_gap": 0.0},
    }
    return {key: value for key, value in by_name.get(name, {}).items() if value is not None}


def _as_model(program: Program) -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, column: pyo.Integers if program.integer[column] else pyo.Reals,
        bounds=lambda _, column: (float(program.lower[column]), float(program.upper[column])),
    )
    variables = list(model.x.values())

    def total(values: Vector, columns: Any) -> Any:
        # Pyomo takes no row or objective without a variable.
        terms = [value * variables[column] for value, column in zip(values.tolist(), columns, strict=True)]
        return LinearExpression(terms or [0.0 * variables[0]])

    model.rows = pyo.ConstraintList()
    sides = zip(program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    for (first, end), (lower, upper) in zip(pairwise(program.row_starts), sides, strict=True):
        if math.isfinite(lower) or math.isfinite(upper):
            body = total(program.values[first:end], program.columns[first:end])
            model.rows.add(body == lower if lower == upper else (lower, body, upper))
    costly = np.flatnonzero(program.cost)
    model.objective = pyo.Objective(expr=total(program.cost[costly], costly))
    return model


def _solution(program: Program, model: Any, results: Any) -> Vector | None:
    """The solver's values if they are a solution: after a time-out, solvers also hand over relaxations."""
    if len(results.solution) == 0 or results.solver.termination_condition == Condition.intermediateNonInteger:
        return None
    results.solver.status = SolverStatus.ok
    model.solutions.load_from(results)
    values = np.clip([float(variable.value or 0) for variable in model.x.values()], program.lower, program.upper)
    rows = np.repeat(np.arange(len(program.row_lower)), np.diff(program.row_starts))
    terms = program.values * values[program.columns]
    bodies, sizes = (np.bincount(rows, weights, len(program.row_lower)) for weights in (terms, np.abs(terms)))
    excess = np.maximum(program.row_lower - bodies, bodies - program.row_upper)
    is_whole = np.all(np.abs(values - np.round(values))[program.integer] < 1e-4)
    return values if is_whole and np.all(excess < 1e-3 * (1 + sizes)) else None


def _nodes(results: Any) -> int | None:
    with suppress(AttributeError, TypeError, ValueError):
        return int(results.solver.node_count)
    with suppress(AttributeError, TypeError, ValueError):
        return int(results.solver.statistics.branch_and_bound.number_of_created_subproblems)
    return None


def _interrupt(process: "subprocess.Popen[str]") -> None:
    with suppress(ValueError):  # Windows has no such signal
        process.send_signal(signal.SIGINT)
