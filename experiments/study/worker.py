"""This process carries out the runs of a study. Its messages are JSON text, so that no class of a user's leaves it.

It answers `null` when a run's clock starts, `{"so_far": row}` when a user's code has improved, `{"standing": row}` when
only a measurement is left to make, `{"compiling": true}` and false around a pause of the clock, and last the row
itself.
"""

import faulthandler
import json
import os
import platform
import queue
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
from lotbench.solving.child_process import ParentChannel, flush_output
from lotbench.solving.run import Budget
from lotbench.solving.supervision import work_was_left_behind

MOST_MESSAGE = 2000


def main() -> None:
    parent = ParentChannel()
    faulthandler.enable(all_threads=False)
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()

    def answer(value: dict[str, Any] | None) -> None:
        parent.send(json.dumps(value and value | {"machine": _machine()}))

    compile_clock.listeners.append(lambda is_running: answer({"compiling": is_running}))
    parent.listen(waiting.put)
    while True:
        request = json.loads(waiting.get())
        try:
            row = carry_out(request, answer)
        except BaseException as error:
            row = {"status": "error", "message": _reason(error, request.get("culprit"))}
        if "culprit" in request:
            flush_output()  # what a user's code has printed belongs to this run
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
    """Return the reason in one line, and print the traceback."""
    if isinstance(error, InputError | SolverError):
        first, *rest = str(error).split("\n")
        reason, traceback = " ".join([first, *rest[-1:]]), "\n".join(rest)
    else:
        reason, traceback = in_one_line(error), users_traceback(error)
    with suppress(OSError):
        os.write(2, traceback.encode(errors="backslashreplace"))
    return (reason if culprit is None or culprit in reason else f"{culprit}: {reason}")[:MOST_MESSAGE]


@cache
def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{platform.node()}: {processor}, {os.cpu_count()} cores, {platform.system()}"
