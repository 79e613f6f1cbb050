"""The processes that hold solvers are started, reused and ended here."""

import atexit
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lotbench.solving.child_process import ChildProcess, death_message

Message = tuple[str, Any]
_LAST_ANSWERS = ("done", "refused", "failed")


class SolverProcess:
    """A child process holds one solver. Ctrl-C reaches only lotbench, which then asks the solver to stop."""

    def __init__(self, family: str) -> None:
        self.family, self.surroundings = family, _surroundings()
        self.is_idle = True
        self._scratch = tempfile.mkdtemp(prefix="lotbench-")
        log, environment = Path(self._scratch) / "log", os.environ | {"TMPDIR": self._scratch}
        self.child = ChildProcess("lotbench.solvers.external.child", log, environment, [family, self._scratch])
        self._log, self._last_output = log.open(encoding="utf-8", errors="replace"), ""

    def ask(self, kind: str, content: Any = None) -> None:
        if kind != "stop":
            self.printed()  # belongs to earlier requests
            self.is_idle, self._last_output = False, ""
        self.child.send((kind, content))

    def answer(self, seconds: float) -> Message:
        """Return the next answer, which has the kind "none" if none comes in time."""
        try:
            kind, content = self.child.receive(seconds)
        except TimeoutError:
            return "none", None
        except EOFError:
            exit_code = self.child.exit_code()
            self.printed()
            return "failed", death_message(exit_code, self._last_output)
        self.is_idle = kind in _LAST_ANSWERS
        return kind, content

    def printed(self) -> str:
        """Return what the solver has printed since the last call."""
        text = self._log.read()
        self._last_output = (self._last_output + text)[-400:]
        return text

    def close(self) -> None:
        self.child.kill()
        self._log.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


_idle: list[SolverProcess] = []
_lock = threading.Lock()


@contextmanager
def borrowed(family: str) -> Iterator[SolverProcess]:
    """Lend a process to one caller. It is kept for the next if it has answered, and killed if not."""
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
            if not process.child.is_alive or process.surroundings != surroundings:
                _idle.remove(process)
                process.close()
            elif process.family == family:
                _idle.remove(process)
                return process
    return None


def _surroundings() -> tuple[str, dict[str, str]]:
    """A child inherits these at its start, and they decide which solver and which licence it finds."""
    return os.getcwd(), dict(os.environ)


@atexit.register
def _close_idle() -> None:
    with _lock:
        while _idle:
            _idle.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # they answer to the parent
