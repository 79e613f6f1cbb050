"""A supervisor keeps one worker process, and turns each run into one row, even if it fails or never ends."""

import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

from lotbench.experiments.study.programs import wait_if_terminated
from lotbench.experiments.study.transcript import MOST_KEPT, Transcript
from lotbench.solving.child_process import ChildProcess, death_message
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
        self.process: ChildProcess | None = None
        self.is_closed = False
        self._scratch = tempfile.TemporaryDirectory(prefix="lotbench-", ignore_cleanup_errors=True)
        self._transcript = Transcript(Path(self._scratch.name) / "log")
        self._code: dict[str, str] = {}

    def run(self, request: dict[str, Any]) -> dict[str, Any]:
        # Users' modules of one name from two folders, or from two studies, must not meet in one process.
        code = request.get("code", {})
        has_other_code = any(self._code.get(key, value) != value for key, value in code.items())
        if self.process is not None and (not self.process.is_alive or has_other_code):
            self.stop()
        self._transcript.clear()
        process = self.process or self._start(request["budget"]["threads"])
        self._code |= code
        process.send(json.dumps(request | {"scratch": self._scratch.name}))
        row = self._follow(process, request)
        return _with_output(row, self._transcript.text()) if "culprit" in request else row

    def _follow(self, process: ChildProcess, request: dict[str, Any]) -> dict[str, Any]:
        limit, megabytes = request["budget"]["time_limit"], request.get("memory_limit") or self.default_megabytes
        began = looked = time.perf_counter()
        patience, cause, salvage = float(PREPARATION_SECONDS), None, _Salvage()
        paused_at, is_out_of_time = None, False
        while cause is None:
            try:
                row = json.loads(process.receive(POLL_SECONDS))
            except (TimeoutError, EOFError) as silence:
                if self.is_closed or isinstance(silence, EOFError):
                    cause = self._death(process, request)
            else:
                if row is None or "standing" in row:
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
                elif process.megabytes() > megabytes:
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
            process.kill()

    def close(self) -> None:
        self.is_closed = True
        self.stop()
        self._scratch.cleanup()

    def _start(self, threads: int) -> ChildProcess:
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(threads))
        environment.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask's nanny sets it, and it halves numpy's speed
        self.process = ChildProcess("lotbench.experiments.study.worker", self._transcript.path, environment)
        return self.process

    def _death(self, process: ChildProcess, request: dict[str, Any]) -> str:
        self.stop()
        exit_code, last_output = process.exit_code(), "" if "culprit" in request else self._transcript.text()[-300:]
        wait_if_terminated(exit_code)
        return death_message(exit_code, last_output)


class _Salvage:
    """This keeps what a run has reported, in case it never ends."""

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
    """Add what the process printed to the row, followed by the run's own traceback."""
    result = row.get("result") or {"solution": None, "versions": {}}
    most = MOST_KEPT if row["status"] in ("error", "invalid") else MOST_KEPT_OF_A_GOOD_RUN
    output = "\n".join(filter(None, [printed, result.get("output")])).rstrip()
    return row | {"result": result | {"output": ("…" * (len(output) > most) + output[-most:]) or None}}
