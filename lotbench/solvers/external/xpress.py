"""The interface to Xpress, through its Python package."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xpress  # type: ignore[import]

from lotbench.errors import InputError, SolverError, shown
from lotbench.solvers.external.job import Ending, Job, Reporter
from lotbench.solvers.external.rows import one_sided_rows
from lotbench.solvers.native_options import Options, typed, unknown_option

# By default it also drops every node within 0.01% of the incumbent, and then reports the incumbent as its bound.
_ZERO_GAP = {"miprelstop": 0, "mipabsstop": 0, "miprelcutoff": 0, "mipaddcutoff": -1e-7}


def versions() -> dict[str, str]:
    with _problem():
        return {"xpress": xpress.__version__}


def check(options: Options) -> None:
    with _problem() as problem:
        _set(problem, options)


def solve(job: Job, reporter: Reporter) -> Ending:
    with _problem(job.log) as problem:
        _load(problem, job)
        settings = {"miptol": 1e-6, "threads": job.threads, "randomseed": job.seed, "callbackchecktimedelay": 10}
        _set(problem, _ZERO_GAP | settings | ({} if job.nodes is None else {"maxnode": job.nodes}))
        _set(problem, {"timelimit": reporter.seconds_left(), **job.options})

        def on_node(node: Any, _: None) -> int:
            reporter.bound(node.attributes.bestbound)
            return 0

        problem.addCheckTimeCallback(lambda *_: int(reporter.is_stopped), None, 0)
        if job.is_mip:
            problem.addIntsolCallback(lambda node, _: reporter.solution(node.getCallbackSolution()), None, 0)
            problem.addPrenodeCallback(on_node, None, 0)
        problem.optimize()
        return _ending(problem, job.is_mip)


def _load(problem: Any, job: Job) -> None:
    program = job.program
    rows, senses, sides = one_sided_rows(program)
    matrix, integers = rows.tocsc(), np.flatnonzero(program.integer)
    lower, upper = (np.clip(side, -xpress.infinity, xpress.infinity) for side in (program.lower, program.upper))
    linear = ("", senses, sides, None, program.cost, matrix.indptr, None, matrix.indices, matrix.data, lower, upper)
    if job.is_mip:
        problem.loadMIP(*linear, coltype=["I"] * len(integers), entind=integers)
    else:
        problem.loadLP(*linear)
    if job.start is not None:
        problem.addMipSol(job.start)


def _ending(problem: Any, is_mip: bool) -> Ending:
    facts = problem.attributes
    found, stop = xpress.SolStatus(facts.solstatus).name.lower(), xpress.StopType(facts.stopstatus).name.lower()
    if facts.solvestatus == xpress.SolveStatus.FAILED or found == "unbounded":
        raise SolverError(f"it ended with the status {found!r}, stopped by {stop!r}")
    finished = facts.solvestatus == xpress.SolveStatus.COMPLETED
    if finished and found == "infeasible":
        return Ending(True, None, math.inf, found, facts.nodes)
    values = np.array(problem.getSolution()) if found in ("optimal", "feasible") else None
    finished = finished and found == "optimal"
    if is_mip:
        # Until the root's LP is solved, the attribute is no bound.
        has_bound = facts.mipstatus not in (xpress.MIPStatus.NOT_LOADED, xpress.MIPStatus.LP_NOT_OPTIMAL)
        bound = facts.bestbound if finished or (has_bound and facts.nodes > 0) else -math.inf
    else:
        bound = facts.lpobjval if finished else -math.inf
    return Ending(finished, values, bound, found if finished else stop, facts.nodes)


@contextmanager
def _problem(log: bool = False) -> Iterator[Any]:
    problem = xpress.problem()
    problem.setControl("outputlog", int(log))
    try:
        yield problem
    finally:
        problem.reset()


def _set(problem: Any, options: Options) -> None:
    known = problem.getControl()
    for key, value in options.items():
        if (name := key.lower()) not in known:
            raise unknown_option("Xpress", key, known)
        kind = next(kind for kind in (int, float, str) if isinstance(known[name], kind))
        setting = typed(key, value, kind, *((-(2**31), 2**31 - 1) if kind is int else ()))
        try:
            problem.setControl(name, setting)
        except (xpress.SolverError, xpress.InterfaceError, xpress.ModelError) as error:
            raise InputError(f"solver option {shown(key)}: Xpress refuses {shown(value)}: {error}") from None
