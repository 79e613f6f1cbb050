"""The process that holds one solver. Requests and answers are pickled pairs of a kind and its content."""

import ctypes
import io
import os
import pickle
import queue
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, BinaryIO, NoReturn, cast

from lotbench.errors import InputError, SolverError, shown
from lotbench.solvers.external.job import Interface, Reporter

PACKAGES = {"gurobi": "gurobipy", "cplex": "cplex", "xpress": "xpress", "scip": "pyscipopt"}
_WELL_KNOWN = ("cbc", "glpk", *PACKAGES, "mosek")
_LIBC = ctypes.CDLL(None) if os.name == "posix" else None


def main() -> None:
    family, scratch = sys.argv[1:]
    # The channel moves aside, so that whatever the solver prints or reads cannot disturb it.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    cast(io.TextIOWrapper, sys.stdout).reconfigure(line_buffering=True, errors="replace")
    # A cluster sends SIGTERM to all of a job's processes, and lotbench then wants this solver's incumbent.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)  # if it were ignored, as in the background, programs would be too
    waiting: queue.SimpleQueue[tuple[str, Any, Any]] = queue.SimpleQueue()

    def send(kind: str, content: Any) -> None:
        if kind not in ("solution", "bound"):
            _flush_log()
        with suppress(OSError):  # lotbench has gone, and this process is about to
            answers.write(pickle.dumps((kind, content)))
            answers.flush()

    threading.Thread(target=_listen, args=(requests, waiting, send, scratch), daemon=True).start()
    threading.Thread(target=_follow_parent, args=(os.getppid(), scratch), daemon=True).start()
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


def _listen(requests: BinaryIO, waiting: "queue.SimpleQueue[tuple[str, Any, Any]]", send: Any, scratch: str) -> None:
    reporter = None
    try:
        while True:
            kind, content = pickle.load(requests)
            if kind != "stop":
                reporter = Reporter(content, send) if kind == "solve" else None
                waiting.put((kind, content, reporter))
            elif reporter is not None:
                reporter.stop()
    finally:
        _leave(scratch)


def _follow_parent(parent: int, scratch: str) -> None:
    """The end of the requests is not enough: a fork of lotbench's process keeps their pipe open."""
    while os.getppid() == parent:
        time.sleep(0.25)
    _leave(scratch)


def _leave(scratch: str) -> NoReturn:
    shutil.rmtree(scratch, ignore_errors=True)
    if hasattr(os, "killpg"):
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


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
    """The solver's Python package if there is one, or else whatever Pyomo finds."""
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


def _flush_log() -> None:
    """A solver's log must be in its file before the answer that ends it."""
    sys.stdout.flush()
    if _LIBC is not None:
        _LIBC.fflush(None)
