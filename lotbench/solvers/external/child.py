"""This process holds one solver. Each request and each answer is a pair of a kind and its content."""

import queue
import shutil
import signal
import sys
from importlib.util import find_spec
from typing import Any, cast

from lotbench.errors import InputError, SolverError, shown
from lotbench.solvers.external.job import Interface, Reporter
from lotbench.solving.child_process import ParentChannel, flush_output

PACKAGES = {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress", "scip": "pyscipopt"}
_WELL_KNOWN = ("cbc", "glpk", *PACKAGES, "mosek")


def main() -> None:
    family, scratch = sys.argv[1:]
    parent = ParentChannel()
    # A cluster sends SIGTERM to all of a job's processes, and lotbench then wants this solver's incumbent.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)  # if it were ignored, as in the background, programs would be too
    waiting: queue.SimpleQueue[tuple[str, Any, Any]] = queue.SimpleQueue()
    latest: Reporter | None = None

    def send(kind: str, content: Any) -> None:
        if kind not in ("solution", "bound"):
            flush_output()  # a solver's log must be in its file before the answer that ends it
        parent.send((kind, content))

    def take(request: tuple[str, Any]) -> None:
        nonlocal latest
        kind, content = request
        if kind != "stop":
            latest = Reporter(content, send) if kind == "solve" else None
            waiting.put((kind, content, latest))
        elif latest is not None:
            latest.stop()

    parent.listen(take, lambda: shutil.rmtree(scratch, ignore_errors=True))
    interface: Interface | None = None
    while True:
        kind, content, reporter = waiting.get()
        try:
            interface = interface or _interface(family)
            if kind == "solve":
                send("done", interface.solve(content, reporter))
            elif kind == "check":
                interface.check(content)
                send("done", None)
            else:
                send("done", interface.versions())
        except InputError as error:
            send("refused", str(error))
        except Exception as error:
            send("failed", _quoted(error))


def _native_interface(family: str) -> Interface:
    interface: Any
    match family:
        case "gurobi":
            from lotbench.solvers.external import gurobi as interface
        case "cplex":
            from lotbench.solvers.external import cplex as interface
        case "xpress":
            from lotbench.solvers.external import xpress as interface
        case _:
            from lotbench.solvers.external import scip as interface
    return cast(Interface, interface)


def _interface(family: str) -> Interface:
    """Use the solver's Python package if there is one, or else whatever Pyomo finds."""
    cause = ""
    if family in PACKAGES:
        try:
            return _native_interface(family)
        except ImportError as error:
            cause = f" (import {PACKAGES[family]}: {error})"
    from lotbench.solvers.external.through_pyomo import ThroughPyomo, is_installed

    if is_installed(family):
        return ThroughPyomo(family)
    installed = [name for name in _WELL_KNOWN if name != family and (_has_package(name) or is_installed(name))]
    raise InputError(
        f"the solver {shown(family)} is not installed{cause}. "
        f"Installed Pyomo solvers: {', '.join(['highs', *installed])}"
    )


def _has_package(family: str) -> bool:
    return family in PACKAGES and find_spec(PACKAGES[family]) is not None


def _quoted(error: Exception) -> str:
    words = str(error).strip()
    return words if isinstance(error, SolverError) else f"{type(error).__name__}: {words}"
