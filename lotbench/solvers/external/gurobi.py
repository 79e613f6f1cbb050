"""The interface to Gurobi, through gurobipy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gurobipy  # type: ignore[import]
import numpy as np
from gurobipy import GRB

from lotbench.errors import InputError, SolverError, shown
from lotbench.solvers.external.job import INTEGRALITY, Ending, Job, Reporter
from lotbench.solvers.external.rows import one_sided_rows
from lotbench.solvers.native_options import Options, typed, unknown_option

_STATUS = {getattr(GRB.Status, name): name.lower() for name in dir(GRB.Status) if name.isupper()}
_SENSES = {"E": GRB.EQUAL, "G": GRB.GREATER_EQUAL, "L": GRB.LESS_EQUAL}


def versions() -> dict[str, str]:
    with _model():
        return dict.fromkeys(("gurobi", "gurobipy"), ".".join(map(str, gurobipy.gurobi.version())))


def check(options: Options) -> None:
    with _model() as model:
        _set(model, options)


def solve(job: Job, reporter: Reporter) -> Ending:
    program = job.program
    with _model() as model:
        # OutputFlag stays on, or a user's LogFile would be empty.
        _set(model, {"LogToConsole": int(job.log), "OutputFlag": 1})
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        columns = model.addMVar(len(program.cost), lb=program.lower, ub=program.upper, obj=program.cost, vtype=kinds)
        matrix, senses, sides = one_sided_rows(program)
        if senses:
            model.addMConstr(matrix, columns, np.array([_SENSES[sense] for sense in senses]), sides)
        if job.start is not None:
            columns.Start = job.start
        settings = {"MIPGap": 0, "MIPGapAbs": 0, "IntFeasTol": INTEGRALITY, "Threads": job.threads, "Seed": job.seed}
        _set(model, settings | ({} if job.nodes is None else {"NodeLimit": job.nodes}))
        _set(model, {"TimeLimit": reporter.seconds_left(), **job.options})

        def listen(model: Any, where: int) -> None:
            if where == GRB.Callback.MIPSOL:
                reporter.solution(model.cbGetSolution(columns))
            elif where == GRB.Callback.MIP:
                reporter.bound(model.cbGet(GRB.Callback.MIP_OBJBND))
            if reporter.is_stopped:
                model.terminate()

        model.optimize(listen)
        return _ending(model, columns, job.is_mip)


def _ending(model: Any, columns: Any, is_mip: bool) -> Ending:
    status, nodes = _STATUS[model.Status], int(model.NodeCount)
    if status in ("infeasible", "inf_or_unbd"):
        return Ending(True, None, math.inf, status, nodes)
    if status not in ("optimal", "interrupted") and not status.endswith("limit"):
        raise SolverError(f"it ended with the status {status!r}")
    finished = status == "optimal"
    bound = getattr(model, "ObjBound", -math.inf) if is_mip else model.ObjVal if finished else -math.inf
    return Ending(finished, np.array(columns.X) if model.SolCount else None, bound, status, nodes)


@contextmanager
def _model() -> Iterator[Any]:
    """Open a Gurobi model with an environment of its own, so that no licence is held between solves."""
    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        yield model


def _set(model: Any, options: Options) -> None:
    known = {name.lower(): name for name in dir(GRB.Param) if name[0] != "_"}
    for key, value in options.items():
        if key.lower() not in known:
            raise unknown_option("Gurobi", key, known.values())
        try:
            name, kind, _, least, most, _ = model.getParamInfo(known[key.lower()])
            model.setParam(name, typed(key, value, kind, least, most))  # Gurobi would clip it in silence
        except gurobipy.GurobiError as error:
            raise InputError(f"solver option {shown(key)}: {error}") from None
