"""Runs the user's choice of solver.

All but HiGHS run in a child process, which reports as it goes and can be killed.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lotbench.errors import InputError, SolverFailure, shown
from lotbench.solvers import highs, highs_options, option_rules
from lotbench.solvers.external.job import INFINITE, Ending, Job
from lotbench.solvers.external.process import SolverProcess, borrowed
from lotbench.solvers.families import family_of
from lotbench.solvers.native_options import Options
from lotbench.solvers.program import Outcome, Program, Vector
from lotbench.solving.run import Run

_NOT_FOR_MILP = ("ipopt", "conopt", "scipy")
_POLL_SECONDS = 0.02
_SECONDS_TO_LEAVE = 0.45  # within the grace period that a method has once its run is over
_SECONDS_TO_LEAVE_A_PART = 2.0  # while the run goes on, a new process would cost more than the wait
_MOST_NODES = 2**31 - 1

_versions: dict[str, dict[str, str]] = {}


def require(name: str, options: Options | None = None) -> None:
    """Start the solver's process. Raises InputError if the solver cannot be used, or refuses an option."""
    if (family := family_of(name)) == "highs":
        return
    if any(word in name for word in _NOT_FOR_MILP) or not name.isprintable():
        raise InputError(f"the solver {shown(name)} does not solve MILPs")
    option_rules.require_allowed(family, options or {})
    with borrowed(family) as process:
        _versions[family] = _request(process, "versions")
        if options:
            _request(process, "check", options)


def versions(name: str) -> dict[str, str]:
    """The version of the solver, and of its Python package where that has another name."""
    if (family := family_of(name)) not in _versions:
        require(name)
    return dict(_versions.get(family, {}))


def optimise(
    program: Program,
    run: Run,
    *,
    seconds: float = math.inf,
    threads: int = 1,
    start: Vector | None = None,
    on_solution: Callable[[Vector], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    nodes: int | None = None,
    highs_defaults: Options | None = None,
) -> Outcome:
    """Solve as `highs.optimise` does, but with the budget's solver and options."""
    budget, family = run.budget, family_of(run.budget.solver)
    nodes = None if nodes is None else min(nodes, _MOST_NODES)
    if family == "highs":
        options = ({} if nodes is None else {"mip_max_nodes": nodes}) | highs_options.native_options(budget)
        return highs.optimise(
            program,
            run,
            seconds=seconds,
            threads=threads,
            start=start,
            on_solution=on_solution,
            on_bound=on_bound,
            options={**(highs_defaults or {}), **options},
            log=budget.solver_log,
        )
    left_of_run = run.remaining()
    deadline = run.elapsed() + min(seconds, left_of_run)
    whole = None
    if start is not None and program.integer.any():  # not every solver completes a start itself
        whole = highs.completed(program, start, run, seconds)
    if run.over():
        return Outcome(False, whole, -math.inf)
    seed, left = budget.seed % 10**9 + 1, deadline - run.elapsed()  # CBC takes the time of day for a seed of 0
    job = Job(program, left, threads, seed, nodes, whole, budget.solver_options, budget.solver_log)
    is_trusted = option_rules.doubt(family, budget.solver_options) is None
    with borrowed(family) as process:
        ending = _follow(process, job, run, deadline, on_solution, on_bound if is_trusted else None)
    if ending.warning is not None:
        run.warn(ending.warning)
    # A solver may leave a little before its limit. With a user's options, the limit may be another.
    if "time" in ending.status.lower() and seconds >= left_of_run and not budget.solver_options:
        run.stop("time-limit")
    if not is_trusted:
        return Outcome(ending.finished and ending.values is not None, ending.values, -math.inf, ending.nodes)
    return Outcome(ending.finished, ending.values, ending.bound + program.offset, ending.nodes)


def _follow(
    process: SolverProcess,
    job: Job,
    run: Run,
    deadline: float,
    on_solution: Callable[[Vector], None] | None,
    on_bound: Callable[[float], None] | None,
) -> Ending:
    """Pass on what the solver reports, until it ends or its time to end has run out."""
    process.ask("solve", job)
    so_far, is_asked, patience = Ending(False, None, -math.inf, "killed"), False, deadline + _SECONDS_TO_LEAVE_A_PART
    while run.elapsed() < patience:
        kind, content = process.answer(_POLL_SECONDS)
        if (printed := process.printed()) and job.log:
            sys.stderr.write(printed)
        if kind == "solution":
            so_far = replace(so_far, values=content)
            if on_solution is not None:
                on_solution(content)
        elif kind == "bound":
            so_far = replace(so_far, bound=content)
            if on_bound is not None:
                on_bound(content + job.program.offset)
        elif kind == "done":
            return _completed(content, so_far, job.program)
        elif kind != "none":
            failure = f"{run.budget.solver} failed: {content}"
            if so_far.values is None:
                raise SolverFailure(failure)
            return replace(so_far, status="failed", warning=f"{failure}\nWhat it had reported before is kept.")
        if run.over():
            patience = min(patience, run.elapsed() + _SECONDS_TO_LEAVE)
        # A solver's own limit ends it in better order than a signal, so that gets a moment's lead.
        if not is_asked and (run.elapsed() > deadline + 0.1 or (run.over() and run.elapsed() < deadline)):
            process.ask("stop")
            is_asked = True
    return so_far


def _completed(ending: Ending, so_far: Ending, program: Program) -> Ending:
    """Complete the final result of a stopped solver, which may hold less than it had reported before."""
    if ending.finished and ending.values is None:
        return ending
    values = so_far.values if ending.values is None else ending.values
    bound = ending.bound if abs(ending.bound) < INFINITE else so_far.bound
    return replace(ending, values=values, bound=bound if values is None else min(bound, np.dot(program.cost, values)))


def _request(process: SolverProcess, kind: str, content: Any = None) -> Any:
    process.ask(kind, content)
    answer = "none"
    while answer == "none":  # in short waits, which Ctrl-C ends on every system
        answer, content = process.answer(0.1)
    if answer == "done":
        return content
    if kind == "versions":
        process.is_idle = False  # not worth keeping
    raise InputError(content if answer == "refused" else f"the solver {shown(process.family)} cannot run: {content}")
