"""Starts, reuses and ends the processes that hold solvers."""

import atexit
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

import psutil

import lotbench

Message = tuple[str, Any]
_LAST_ANSWERS = ("done", "refused", "failed")


class SolverProcess:
    """A child in a session of its own: Ctrl-C reaches only lotbench, which then asks it to stop."""

    def __init__(self, family: str) -> None:
        self.family, self.surroundings = family, _surroundings()
        self.is_idle = True
        self._scratch = tempfile.mkdtemp(prefix="lotbench-")
        # -P keeps the user's folder off the path; the first entry finds this very installation.
        home = str(Path(lotbench.__file__).parent.parent)
        script = (
            f"import sys; sys.path.insert(0, {home!r}); import lotbench; del sys.path[0]; "
            "from lotbench.solvers.external.child import main; main()"
        )
        log = Path(self._scratch) / "log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", script, family, self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=os.environ | {"TMPDIR": self._scratch},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._log, self._last_words = log.open(errors="replace"), ""
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._answers), daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, kind: str, content: Any = None) -> None:
        if kind != "stop":
            self.printed()  # belongs to earlier requests
            self.is_idle, self._last_words = False, ""
        with suppress(OSError):  # its death comes as an answer
            pickle.dump((kind, content), self._requests)
            self._requests.flush()

    def answer(self, seconds: float) -> Message:
        """The next one, or the kind "none" if it does not come in time."""
        try:
            kind, content = self._answers.get(timeout=seconds)
        except queue.Empty:
            return "none", None
        self.is_idle = kind in _LAST_ANSWERS
        return ("failed", self._death()) if kind == "died" else (kind, content)

    def printed(self) -> str:
        """What it has written since the last call."""
        text = self._log.read()
        self._last_words = (self._last_words + text)[-400:]
        return text

    def close(self) -> None:
        """End it with all that it started."""
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        else:
            with suppress(psutil.Error):
                for program in psutil.Process(self._process.pid).children(recursive=True):
                    program.kill()
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()
        self._log.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        code = self._process.returncode or 0
        self.printed()
        how = f"signal {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"
        words = self._last_words.strip()
        return f"its process died with {how}" + (f"; last output: {words}" if words else "")


_idle: list[SolverProcess] = []
_lock = threading.Lock()


@contextmanager
def borrowed(family: str) -> Iterator[SolverProcess]:
    """A process for one caller. It is kept for the next if it has answered, and killed if not."""
    process = _reusable(family) or SolverProcess(family)
    try:
        yield process
    finally:
        if process.is_idle:
            with _lock:
                _idle.append(process)
        else:
            process.close()


def _reusable(family: str) -> SolverProcess | None:
    surroundings = _surroundings()
    with _lock:
        for process in list(_idle):
            if not process.is_alive or process.surroundings != surroundings:
                _idle.remove(process)
                process.close()
            elif process.family == family:
                _idle.remove(process)
                return process
    return None


def _surroundings() -> tuple[str, dict[str, str]]:
    """What a child takes over at its start, and what decides which solver and which licence it finds."""
    return os.getcwd(), dict(os.environ)


def _forward(stream: IO[bytes], answers: "queue.SimpleQueue[Message]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(stream))
    answers.put(("died", None))


@atexit.register
def _close_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent
