"""Keeps one worker process, and turns whatever befalls a run into one row."""

import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

import lotbench
from lotbench.experiments.study.programs import wait_if_terminated
from lotbench.experiments.study.transcript import MOST_KEPT, Transcript
from lotbench.solving.conclusion import MOST_HISTORY
from lotbench.solving.resources import available_bytes
from lotbench.solving.supervision import allowance

Keyed = tuple[str, dict[str, Any]]  # a run's key, with its request or its row
PREPARATION_SECONDS = 900  # imports and compilation
POLL_SECONDS = 0.05
MOST_KEPT_OF_A_GOOD_RUN = 2000  # characters of output
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Supervisor:
    def __init__(self, sharers: int = 1) -> None:
        """By default a run may use its share of four fifths of the memory."""
        self.default_megabytes = int(0.8 * available_bytes() / sharers) >> 20
        self.process: subprocess.Popen[str] | None = None
        self.is_closed = False
        self._scratch = tempfile.TemporaryDirectory(prefix="lotbench-", ignore_cleanup_errors=True)
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._transcript = Transcript(Path(self._scratch.name) / "log")
        self._code: dict[str, str] = {}

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        # Users' modules of one name from two folders, or from two studies, must not meet in one process.
        code = request.get("code", {})
        has_other_code = any(self._code.get(key, value) != value for key, value in code.items())
        if self.process is not None and (self.process.poll() is not None or has_other_code):
            self.stop()
        self._transcript.clear()
        process = self.process or self._start(request["budget"]["threads"])
        self._code |= code
        with suppress(OSError):  # a process that has died is noticed below
            print(json.dumps(request | {"scratch": self._scratch.name}), file=process.stdin, flush=True)
        row = self._follow(process, request)
        return _with_output(row, self._transcript.text()) if "culprit" in request else row

    def _follow(self, process: "subprocess.Popen[str]", request: dict[str, Any]) -> dict[str, Any]:
        limit, megabytes = request["budget"]["time_limit"], request.get("memory_limit") or self.default_megabytes
        began = looked = time.perf_counter()
        patience, cause, salvage = float(PREPARATION_SECONDS), None, _Salvage()
        paused_at, is_out_of_time = None, False
        while cause is None:
            try:
                line = self._answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                line = None
            if line is None:
                cause = self._death(process, request) if self.is_closed or process.poll() is not None else None
            elif not line.endswith("\n"):
                cause = self._death(process, request)
            elif (row := json.loads(line)) is None or "standing" in row:
                began, patience = time.perf_counter(), allowance(limit)
                salvage.keep(row or {})
            elif "compiling" in row:
                began += 0 if paused_at is None else time.perf_counter() - paused_at
                paused_at = time.perf_counter() if row["compiling"] else None
            elif "so_far" in row:
                salvage.keep(row)
            else:
                if row.pop("is_spent"):
                    self.stop()
                row = {"seconds": round(time.perf_counter() - began, 6)} | row
                return row if "result" in row else salvage.after(row, "error")
            if cause is None and time.perf_counter() > looked + POLL_SECONDS:
                looked = time.perf_counter()
                self._transcript.trim()
                if paused_at is not None and looked - paused_at > PREPARATION_SECONDS:
                    cause = f"was not ready within {PREPARATION_SECONDS} s, and was stopped"
                elif is_out_of_time := (paused_at or looked) - began > patience:
                    cause = f"did not end within {patience:.3g} s, and was stopped; its time limit is {limit:g} s"
                elif _megabytes(process.pid) > megabytes:
                    cause = f"used more than the memory limit of {megabytes} MB, and was stopped"
        seconds = round((paused_at or time.perf_counter()) - began, 6)
        self.stop()
        if is_out_of_time and salvage.is_of_a_stream:
            return salvage.at_limit(limit)
        message = f"{request['culprit']}: {cause}" if "culprit" in request else cause
        failure = {"status": "error", "message": message, "seconds": seconds}
        return salvage.after(failure, "overrun" if is_out_of_time else "error")

    def stop(self) -> None:
        """End the process with all that it started."""
        process, self.process, self._code = self.process, None, {}
        if process is not None:
            with suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    child.kill()
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
            with suppress(OSError):
                if process.stdin is not None:
                    process.stdin.close()

    def close(self) -> None:
        self.is_closed = True
        self.stop()
        self._scratch.cleanup()

    def _start(self, threads: int) -> "subprocess.Popen[str]":
        # -P keeps the user's folder off the path; the first entry finds this very installation.
        home = str(Path(lotbench.__file__).parent.parent)
        script = (
            f"import sys; sys.path.insert(0, {home!r}); import lotbench; del sys.path[0]; "
            "from lotbench.experiments.study.worker import main; main()"
        )
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's nanny sets it, and it halves numpy's speed
        with self._transcript.path.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", script],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                env=environment,
                start_new_session=True,
            )
        self._answers = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(self.process.stdout, self._answers), daemon=True).start()
        return self.process

    def _death(self, process: "subprocess.Popen[str]", request: dict[str, Any]) -> str:
        self.stop()
        code, words = process.wait(), "" if "culprit" in request else self._transcript.text()[-300:].strip()
        wait_if_terminated(code)
        how = f"signal {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        return f"its process died with {how}" + (f"; last output: {words}" if words else "")


class _Salvage:
    """What a run has reported, for the case that it never ends."""

    def __init__(self) -> None:
        self.row: dict[str, Any] = {}
        self.is_standing = False
        self.history: list[Any] = []

    @property
    def is_of_a_stream(self) -> bool:
        return bool(self.row) and self.row["result"]["model"] is None

    def keep(self, answer: dict[str, Any]) -> None:
        if answer:
            self.is_standing = "standing" in answer
            self.row = answer["standing" if self.is_standing else "so_far"] | {"machine": answer["machine"]}
            self.history += self.row["result"]["history"][-1:]

    def after(self, failure: dict[str, Any], stopped_by: str) -> dict[str, Any]:
        if not self.row:
            return failure
        result = self.row["result"]
        if self.is_standing:
            result["warnings"].append(f"The LP bound is missing: {failure['message']}")
            return self.row
        ending = {key: failure[key] for key in ("status", "message", "seconds")}
        return self._ended(failure, ending | {"stopped_by": stopped_by})

    def at_limit(self, limit: float) -> dict[str, Any]:
        """A search that could not be stopped has ended at its limit all the same: nothing later would have counted."""
        seconds = {"seconds": max(limit, self.row["seconds"])}
        return self._ended(
            seconds, seconds | {"stopped_by": "invalid" if self.row["status"] == "invalid" else "time-limit"}
        )

    def _ended(self, in_row: dict[str, Any], in_result: dict[str, Any]) -> dict[str, Any]:
        history = self.history[:: -(len(self.history) // MOST_HISTORY + 1)][::-1]
        return self.row | in_row | {"result": self.row["result"] | in_result | {"history": history}}


def _with_output(row: dict[str, Any], printed: str) -> dict[str, Any]:
    """What the process printed, followed by the run's own traceback."""
    result = row.get("result") or {"solution": None, "versions": {}}
    most = MOST_KEPT if row["status"] in ("error", "invalid") else MOST_KEPT_OF_A_GOOD_RUN
    output = "\n".join(filter(None, [printed, result.get("output")])).rstrip()
    return row | {"result": result | {"output": ("…" * (len(output) > most) + output[-most:]) or None}}


def _forward(stream: IO[str], answers: "queue.SimpleQueue[str]") -> None:
    with stream:
        for line in stream:
            answers.put(line)
    answers.put("")


def _megabytes(pid: int) -> float:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return float(sum(each.memory_info().rss for each in (process, *process.children(recursive=True))) / 2**20)
    return 0
