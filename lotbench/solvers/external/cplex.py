"""The interface to CPLEX, through its Python package."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import cplex  # type: ignore[import]
import numpy as np

from lotbench.errors import InputError, SolverError, shown
from lotbench.solvers.external.job import INFINITE, INTEGRALITY, Ending, Job, Reporter
from lotbench.solvers.external.rows import one_sided_rows
from lotbench.solvers.native_options import Options, typed, unknown_option


def versions() -> dict[str, str]:
    with _model() as model:
        return {"cplex": model.get_version()}


def check(options: Options) -> None:
    with _model() as model:
        _set(model, options)


def solve(job: Job, reporter: Reporter) -> Ending:
    with _model(job.log) as model:
        _load(model, job)
        settings = {
            "mip.tolerances.mipgap": 0,
            "mip.tolerances.absmipgap": 0,
            "mip.tolerances.integrality": INTEGRALITY,
            "threads": job.threads,
            "randomseed": job.seed,
        }
        _set(model, settings | ({} if job.nodes is None else {"mip.limits.nodes": job.nodes}))
        _set(model, {"timelimit": reporter.seconds_left(), **job.options})
        if job.is_mip:
            model.set_callback(_Listener(reporter), cplex.callbacks.Context.id.global_progress)
        with cplex.Aborter() as aborter, reporter.interrupted_by(model.use_aborter(aborter).abort):
            model.solve()
        return _ending(model.solution, job.is_mip)


class _Listener:
    def __init__(self, reporter: Reporter) -> None:
        self._reporter, self._objective = reporter, INFINITE

    def invoke(self, context: Any) -> None:
        if (objective := context.get_double_info(context.info.best_solution)) < self._objective:
            self._objective = objective
            self._reporter.solution(context.get_incumbent())
        self._reporter.bound(context.get_double_info(context.info.best_bound))


def _load(model: Any, job: Job) -> None:
    program = job.program
    lower, upper = (np.clip(side, -cplex.infinity, cplex.infinity).tolist() for side in (program.lower, program.upper))
    kinds = "".join(np.where(program.integer, "I", "C")) if job.is_mip else ""  # any types make it a MIP
    model.variables.add(obj=program.cost.tolist(), lb=lower, ub=upper, types=kinds)
    matrix, senses, sides = one_sided_rows(program)
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    rows = [[columns[first:end], values[first:end]] for first, end in pairwise(matrix.indptr.tolist())]
    model.linear_constraints.add(lin_expr=rows, senses="".join(senses), rhs=sides.tolist())
    if job.start is not None:
        start = [list(range(len(job.start))), job.start.tolist()]
        model.MIP_starts.add(start, model.MIP_starts.effort_level.solve_fixed)


def _ending(solution: Any, is_mip: bool) -> Ending:
    status = solution.status[solution.get_status()].removeprefix("MIP_")
    nodes = solution.progress.get_num_nodes_processed() if is_mip else 0
    if status in ("infeasible", "infeasible_or_unbounded"):
        return Ending(True, None, math.inf, status, nodes)
    finished = status in ("optimal", "optimal_tolerance")
    if not finished and "limit" not in status and "abort" not in status:
        raise SolverError(f"it ended with the status {solution.get_status_string()!r}")
    values = np.array(solution.get_values()) if solution.is_primal_feasible() else None
    bound = solution.MIP.get_best_objective() if is_mip else solution.get_objective_value() if finished else -math.inf
    return Ending(finished, values, bound, status, nodes)


@contextmanager
def _model(log: bool = False) -> Iterator[Any]:
    with cplex.Cplex() as model:
        for choose in (model.set_log_stream, model.set_results_stream, model.set_warning_stream):
            choose(sys.stdout if log else None)
        yield model


def _set(model: Any, options: Options) -> None:
    known = {repr(parameter).removeprefix("parameters."): parameter for parameter, _ in model.parameters.get_all()}
    for key, value in options.items():
        if (parameter := known.get(key.lower().replace("_", "."))) is None:
            raise unknown_option("CPLEX", key, known)
        try:
            parameter.set(typed(key, value, parameter.type()))
        except (cplex.exceptions.CplexError, OverflowError, TypeError) as error:
            raise InputError(f"solver option {shown(key)}: CPLEX refuses {shown(value)}: {error}".strip()) from None
