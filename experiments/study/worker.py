"""The process that carries out runs, one JSON line each way. It answers `null` when a run's clock starts."""

import base64
import json
import os
import platform
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from lotbench.bounding import best_quick_bound
from lotbench.catalogue import problem_of
from lotbench.checking import bare_solution, judge
from lotbench.conclusion import versions
from lotbench.errors import InputError, SolverError
from lotbench.exact import plain
from lotbench.execution import prepare
from lotbench.formats import json_form
from lotbench.instances import from_dict
from lotbench.problems.base import Instance
from lotbench.run import Budget, meets
from lotbench.solving import solve
from lotbench.supervision import work_was_left_behind

Request = dict[str, Any]
MOST_OUTPUT = 64 * 2**20


def main() -> None:
    # The channel moves aside, so that whatever a method prints or reads cannot disturb it.
    requests, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in requests:
            waiting.put(line)
        if hasattr(os, "killpg"):  # the study has ended or was killed: leave nothing running
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    def answer(value: Any) -> None:
        print(json.dumps(value), file=answers, flush=True)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            row = carry_out(json.loads(waiting.get()), lambda: answer(None))
        except BaseException as error:
            row = {"status": "error", "message": _reason(error)}
        answer(row | {"machine": _machine(), "is_spent": row["status"] == "error" or work_was_left_behind()})


def carry_out(request: Request, start_clock: Callable[[], None]) -> dict[str, Any]:
    instance, budget = from_dict(request["instance"]), Budget(seed=request["seed"], **request["budget"])
    if "name" in request:
        prepare(instance, problem_of(instance).method(request["name"], instance), budget)
        start_clock()
        result = solve(instance, request["name"], **vars(budget), **request["settings"]).to_dict()
        details = {key: result["details"].get(key) for key in ("start_objective", "iterations")}
        return (
            {key: result[key] for key in ("status", "objective", "bound", "seconds", "message")}
            | details
            | {"result": result}
        )
    os.chdir(_folder(request))
    call = _function(request, instance, budget) if "function" in request else _program(request, instance, budget)
    start_clock()
    began = time.perf_counter()
    answer = call()
    return _scored(instance, answer, time.perf_counter() - began, request)


def _scored(instance: Instance, answer: Any, seconds: float, request: Request) -> dict[str, Any]:
    """Only the solution is taken from a user's method. Its objective and bound are ours."""
    bound, solution, objective, violations = best_quick_bound(instance), None, None, []
    if answer is not None:
        try:
            solution = bare_solution(
                instance, _parsed(answer.decode(errors="replace")) if isinstance(answer, bytes) else answer
            )
            verdict = judge(instance, solution)
            objective, violations = verdict.objective, verdict.violations
        except InputError as error:
            violations = [str(error)]
    if objective is not None and bound is not None and bound > objective:
        raise SolverError(f"the bound {plain(bound)} is above a checked solution of {plain(objective)}")
    is_optimal = objective is not None and bound is not None and meets(bound, objective, instance.objective_step())
    status = "invalid" if violations else "unknown" if objective is None else "optimal" if is_optimal else "feasible"
    row = {
        "status": status,
        "objective": None if objective is None else plain(objective),
        "bound": None if bound is None else plain(bound),
        "seconds": round(seconds, 6),
    }
    result = {
        "format": json_form.RESULT_FORMAT,
        "problem": instance.problem,
        **row,
        "seed": request["seed"],
        "solution": solution,
        "versions": versions(),
    }
    return row | {"message": "; ".join(violations[:5]) or None, "result": result}


def _parsed(printed: str) -> Any:
    """The whole output, or else its last line: a program may log before its answer."""
    try:
        return json_form.parse(printed.lstrip("\ufeff"), "the program's output")
    except InputError:
        return json_form.parse(printed.strip().rpartition("\n")[2], "the program's last line of output")


def _function(request: Request, instance: Instance, budget: Budget) -> Callable[[], Any]:
    function = getattr(_module(Path(request["file"]).resolve(), request["source"]), request["function"])
    return lambda: function(instance, time_limit=budget.time_limit, seed=budget.seed, **request["settings"])


@cache
def _module(path: Path, source: str) -> Any:
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # a cached module can outlive an edit made within the same second
    spec = spec_from_file_location(path.stem, path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: expected a file ending in .py")
    module = module_from_spec(spec)
    sys.modules.setdefault(path.stem, module)
    spec.loader.exec_module(module)
    return module


def _program(request: Request, instance: Instance, budget: Budget) -> Callable[[], Any]:
    file = Path(request["scratch"]) / "instance.json"
    file.write_text(json_form.dumps(instance.to_dict()), encoding="utf-8")
    limit = int(budget.time_limit) if float(budget.time_limit).is_integer() else budget.time_limit
    values = request["settings"] | {
        "instance": file,
        "seed": budget.seed,
        "time_limit": limit,
        "threads": budget.threads,
    }
    command = [
        re.sub(r"\{(\w+)\}", lambda match: str(values.get(match[1], match[0])), word) for word in request["command"]
    ]

    def call() -> bytes:
        with (
            tempfile.TemporaryFile() as errors,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
        ):
            printed = process.stdout.read(MOST_OUTPUT) if process.stdout else b""
            if len(printed) == MOST_OUTPUT:
                process.kill()
                raise InputError(f"the program printed more than {MOST_OUTPUT >> 20} MB")
            if process.wait():
                errors.seek(max(0, errors.seek(0, os.SEEK_END) - 400))
                raise InputError(
                    f"the program ended with code {process.returncode}: "
                    f"{errors.read().decode(errors='replace').strip()}"
                )
        return printed

    return call


def _folder(request: Request) -> Path:
    """The study's own folder, or on a cluster one with the files that came along."""
    if "files" not in request:
        return Path(request["folder"])
    folder = Path(request["scratch"]) / request["source"][:24]
    for name, content in request["files"].items():
        if not (path := folder / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(base64.b64decode(content))
            path.chmod(0o755)
    folder.mkdir(exist_ok=True)
    return folder


def _reason(error: BaseException) -> str:
    if isinstance(error, InputError | SolverError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(place.filename).name}, line {place.lineno})"[:2000]


@cache
def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{platform.node()}: {processor}, {os.cpu_count()} cores, {platform.system()}"


if __name__ == "__main__":
    main()
