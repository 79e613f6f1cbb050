"""The process that carries out runs, one JSON line each way.

It answers `null` when a run's clock starts, `{"so_far": row}` when a user's code has improved, `{"standing": row}` when
only a measurement is left to make, `{"compiling": true}` and false around a pause of the clock, and last the row
itself.
"""

import ctypes
import faulthandler
import io
import json
import os
import platform
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from lotbench.compiling import compile_clock
from lotbench.errors import InputError, SolverError
from lotbench.experiments.study import bound_runs, method_runs, workplace
from lotbench.formats.instances import from_dict
from lotbench.plugins.loading import in_one_line, users_traceback
from lotbench.solving.run import Budget
from lotbench.solving.supervision import work_was_left_behind

MOST_MESSAGE = 2000


def main() -> None:
    # The channel moves aside, so that whatever a method prints or reads cannot disturb it.
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # by the line, so that it outlives a crash
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    faulthandler.enable(all_threads=False)
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    answering = threading.Lock()  # a solver reports from threads of its own

    def listen() -> None:
        for line in requests:
            waiting.put(line)
        if hasattr(os, "killpg"):  # the study has ended or was killed: leave nothing running
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    def answer(value: dict[str, Any] | None) -> None:
        with answering:
            print(json.dumps(value and value | {"machine": _machine()}), file=answers, flush=True)

    compile_clock.listeners.append(lambda is_running: answer({"compiling": is_running}))
    threading.Thread(target=listen, daemon=True).start()
    while True:
        request = json.loads(waiting.get())
        try:
            row = carry_out(request, answer)
        except BaseException as error:
            row = {"status": "error", "message": _reason(error, request.get("culprit"))}
        if "culprit" in request:
            _flush()
        answer(row | {"is_spent": row["status"] == "error" or work_was_left_behind()})


def carry_out(request: dict[str, Any], answer: Callable[[dict[str, Any] | None], None]) -> dict[str, Any]:
    workplace.enter(request)
    instance, budget = from_dict(request["instance"]), Budget(seed=request["seed"], **request["budget"])
    if "bound" in request:
        return bound_runs.named_bound(instance, request["bound"], budget, answer)
    method, settings = workplace.method_of(request, instance)
    if request.get("relaxed"):
        return bound_runs.lp_bound(instance, method, settings, budget, answer)
    return method_runs.run_method(instance, method, settings, budget, answer)


def _reason(error: BaseException, culprit: str | None) -> str:
    """In one line. A traceback goes to the output."""
    if isinstance(error, InputError | SolverError):
        first, *rest = str(error).split("\n")
        reason, traceback = " ".join([first, *rest[-1:]]), "\n".join(rest)
    else:
        reason, traceback = in_one_line(error), users_traceback(error)
    with suppress(OSError):
        os.write(2, traceback.encode(errors="backslashreplace"))
    return (reason if culprit is None or culprit in reason else f"{culprit}: {reason}")[:MOST_MESSAGE]


def _flush() -> None:
    """What a user's code has printed belongs to this run, also if it went through C's buffers."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):  # it may have been closed or replaced
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


@cache
def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{platform.node()}: {processor}, {os.cpu_count()} cores, {platform.system()}"


if __name__ == "__main__":
    main()
