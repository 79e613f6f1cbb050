"""The interface to SCIP, through pyscipopt."""

import math
import signal
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt  # type: ignore[import]
from pyscipopt import SCIP_EVENTTYPE as EVENTS

from lotbench.errors import SolverError
from lotbench.solvers.external.job import Ending, Job, Reporter
from lotbench.solvers.native_options import Options, bad_value, typed, unknown_option
from lotbench.solvers.program import Program, Vector


def versions() -> dict[str, str]:
    model = pyscipopt.Model()
    version = f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"
    return {"scip": version, "pyscipopt": pyscipopt.__version__}


def check(options: Options) -> None:
    _set(pyscipopt.Model(), options)


def solve(job: Job, reporter: Reporter) -> Ending:
    model = pyscipopt.Model()
    model.hideOutput(not job.log)
    columns = _load(model, job.program)
    if job.start is not None:
        start = model.createSol()
        for column, value in zip(columns, job.start.tolist(), strict=True):
            model.setSolVal(start, column, value)
        model.addSol(start)
    settings = {"limits/gap": 0, "limits/absgap": 0, "lp/threads": min(job.threads, 64)}
    _set(model, settings | ({} if job.nodes is None else {"limits/totalnodes": job.nodes}))
    _set(model, {"randomization/randomseedshift": job.seed, "limits/time": reporter.seconds_left(), **job.options})
    model.includeEventhdlr(_Listener(columns, reporter), "lotbench", "reports solutions and bounds")
    # SCIP catches this signal, and heeds it also in sub-MIPs, which raise no events.
    with reporter.interrupted_by(lambda: signal.raise_signal(signal.SIGINT)):
        model.optimizeNogil()  # the thread that receives a request to stop needs the interpreter
    status, nodes = model.getStatus(), model.getNTotalNodes()
    if status in ("infeasible", "inforunbd"):
        return Ending(True, None, math.inf, status, nodes)
    if status == "unbounded":
        raise SolverError(f"it ended with the status {status!r}")
    values = _best(model, columns) if model.getNSols() else None
    ending = Ending(status == "optimal", values, model.getDualbound(), status, nodes)
    model.freeProb()
    return ending


class _Listener(pyscipopt.Eventhdlr):
    def __init__(self, columns: Sequence[Any], reporter: Reporter) -> None:
        self._columns, self._reporter = columns, reporter

    def eventinit(self) -> None:
        # Not DUALBOUNDIMPROVED: that also comes while an unfinished tree is cleared away, with a false bound.
        for kind in (EVENTS.BESTSOLFOUND, EVENTS.NODEFOCUSED, EVENTS.LPEVENT, EVENTS.ROWADDEDLP):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        if event.getType() == EVENTS.BESTSOLFOUND:
            self._reporter.solution(_best(self.model, self._columns))
        elif self._reporter.is_stopped:
            self.model.interruptSolve()
        else:
            self._reporter.bound(self.model.getDualbound())


def _load(model: Any, program: Program) -> list[Any]:
    columns = [
        model.addVar(vtype="I" if integer else "C", lb=_finite(lower), ub=_finite(upper), obj=float(cost))
        for cost, lower, upper, integer in zip(program.cost, program.lower, program.upper, program.integer, strict=True)
    ]
    terms = list(zip(program.values.tolist(), program.columns.tolist(), strict=True))
    for (first, end), lower, upper in zip(
        pairwise(program.row_starts), program.row_lower, program.row_upper, strict=True
    ):
        if math.isfinite(lower) or math.isfinite(upper):
            body = pyscipopt.quicksum(value * columns[column] for value, column in terms[first:end])
            model.addCons(pyscipopt.ExprCons(body, _finite(lower), _finite(upper)))
    return columns


def _best(model: Any, columns: Sequence[Any]) -> Vector:
    solution = model.getBestSol()
    return np.array([model.getSolVal(solution, column) for column in columns])


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None


def _set(model: Any, options: Options) -> None:
    known = model.getParams()
    for key, value in options.items():
        if key not in known:
            raise unknown_option("SCIP", key, known)
        setting = typed(key, value, type(known[key]))
        try:
            model.setParam(key, setting)
        except (ValueError, OverflowError, TypeError):
            raise bad_value(key, value, f"a value that SCIP allows, such as {known[key]!r}") from None
