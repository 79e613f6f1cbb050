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
from lotbench.supervision import allowance

Keyed = tuple[str, dict[str, Any]]  # a run's key, with its request or its row
PREPARATION_SECONDS = 900  # imports and compilation
POLL_SECONDS = 0.05
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Supervisor:
    def __init__(self, sharers: int = 1) -> None:
        """By default a run may use its share of four fifths of the memory."""
        self.default_megabytes = int(0.8 * psutil.virtual_memory().total / sharers) >> 20
        self.process: subprocess.Popen[str] | None = None
        self.is_closed = False
        self._scratch = tempfile.TemporaryDirectory(prefix="lotbench-", ignore_cleanup_errors=True)
        self._answers: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._code: str | None = None

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        # Users' modules of one name from two folders, or from two studies, must not meet in one process.
        code = request.get("folder_key") if "function" in request else None
        if self.process is not None and (self.process.poll() is not None or (code and self._code not in (None, code))):
            self.stop()
        process, began = self.process or self._start(request["budget"]["threads"]), time.perf_counter()
        self._code, megabytes = code or self._code, request.get("memory_limit") or self.default_megabytes
        with suppress(OSError):  # a process that has died is noticed below
            print(json.dumps(request | {"scratch": self._scratch.name}), file=process.stdin, flush=True)
        patience, cause = float(PREPARATION_SECONDS), None
        while cause is None:
            try:
                line = self._answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                if self.is_closed or process.poll() is not None:
                    cause = self._death(process)
                elif time.perf_counter() - began > patience:
                    cause = (
                        f"did not end within {patience:.3g} s, and was stopped; "
                        f"its time limit is {request['budget']['time_limit']:g} s"
                    )
                elif _megabytes(process.pid) > megabytes:
                    cause = f"used more than the memory limit of {megabytes} MB, and was stopped"
                continue
            if not line.endswith("\n"):
                cause = self._death(process)
            elif (row := json.loads(line)) is None:
                began, patience = time.perf_counter(), allowance(request["budget"]["time_limit"])
            else:
                if row.pop("is_spent"):
                    self.stop()
                return {"seconds": round(time.perf_counter() - began, 6)} | dict(row)
        self.stop()
        return {"status": "error", "message": cause, "seconds": round(time.perf_counter() - began, 6)}

    def stop(self) -> None:
        """End the process with all that it started."""
        process, self.process, self._code = self.process, None, None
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
        with (Path(self._scratch.name) / "log").open("w") as log:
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

    def _death(self, process: "subprocess.Popen[str]") -> str:
        self.stop()
        code, words = process.wait(), ""
        with suppress(OSError), (Path(self._scratch.name) / "log").open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - 300))
            words = log.read().decode(errors="replace").strip()
        how = f"signal {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        return f"its process died with {how}" + (f"; last output: {words}" if words else "")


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
