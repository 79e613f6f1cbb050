"""A Python child process, and the channel through which it exchanges messages with its parent.

Messages are pickled over the child's standard input and output. `multiprocessing` does not serve here: it either forks
a process that has threads, or imports the user's script again, which then needs a `__main__` guard.
"""

import ctypes
import io
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn, cast

import psutil

import lotbench

_END = object()  # follows a child's last message


class ChildProcess:
    """A child runs `main()` of a module in a session of its own, so that Ctrl-C reaches only its parent.

    All that it prints is appended to the file `log`.
    """

    def __init__(self, module: str, log: Path, environment: Mapping[str, str], arguments: Sequence[str] = ()) -> None:
        # -P keeps the user's folder off the path; the first entry finds this very installation.
        home = str(Path(lotbench.__file__).parent.parent)
        script = f"import sys; sys.path.insert(0, {home!r}); import lotbench; del sys.path[0]; "
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", f"{script}from {module} import main; main()", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._outgoing = cast(IO[bytes], self._process.stdin)
        self._incoming: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_collect, args=(self._process.stdout, self._incoming), daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, message: Any) -> None:
        """Send a message. If the child has died, `receive` says so."""
        _write(self._outgoing, message)

    def receive(self, seconds: float) -> Any:
        """Return the next message. Raise TimeoutError if none comes in time, and EOFError if the child has ended."""
        try:
            message = self._incoming.get(timeout=seconds)
        except queue.Empty:
            if self.is_alive:
                raise TimeoutError from None
            message = _END  # a fork of the child keeps the pipe open
        if message is _END:
            raise EOFError
        return message

    def megabytes(self) -> float:
        """Return the resident memory of the child and its descendants."""
        resident = 0
        for process in self._process_tree():
            with suppress(psutil.Error):
                resident += process.memory_info().rss
        return resident / 2**20

    def kill(self) -> None:
        """End the child with all that it started: its descendants, and the orphans in its process group."""
        for process in self._process_tree():
            with suppress(psutil.Error):
                process.kill()
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._outgoing.close()

    def exit_code(self) -> int:
        """Return the exit code once the channel has ended. A child that lives on without its channel is killed."""
        try:
            return self._process.wait(1)
        except subprocess.TimeoutExpired:
            self.kill()
            return self._process.wait()

    def _process_tree(self) -> list[psutil.Process]:
        if self.is_alive:  # or else its number may be another process's by now
            with suppress(psutil.Error):
                process = psutil.Process(self._process.pid)
                return [process, *process.children(recursive=True)]
        return []


def death_message(exit_code: int, last_output: str) -> str:
    how = f"signal {signal.strsignal(-exit_code)}" if exit_code < 0 else f"exit code {exit_code}"
    return f"its process died with {how}" + (f"; last output: {words}" if (words := last_output.strip()) else "")


class ParentChannel:
    """This is the child's end. It moves aside, so that whatever the child prints or reads cannot disturb it."""

    def __init__(self) -> None:
        self._incoming, self._outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        self._sending = threading.Lock()  # a solver reports from threads of its own
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # by the line, so that the output outlives a crash
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)

    def send(self, message: Any) -> None:
        with self._sending:
            _write(self._outgoing, message)

    def listen(self, on_message: Callable[[Any], None], clean_up: Callable[[], None] = lambda: None) -> None:
        """Pass on each message from another thread. Once the parent has gone, clean up and leave nothing running."""

        def leave() -> NoReturn:
            clean_up()
            if hasattr(os, "killpg"):
                os.killpg(0, signal.SIGKILL)
            os._exit(0)

        def pass_on() -> None:
            try:
                for message in _read(self._incoming):
                    on_message(message)
            finally:
                leave()

        def watch(parent: int) -> None:
            while os.getppid() == parent:  # the pipe's end is not enough: a fork of the parent keeps it open
                time.sleep(0.25)
            leave()

        threading.Thread(target=pass_on, daemon=True).start()
        threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def flush_output() -> None:
    """Put all that the child has printed into its log, also what lies in the C library's buffers."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):  # a user's code may have closed or replaced it
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


def _write(stream: IO[bytes], message: Any) -> None:
    data = pickle.dumps(message)
    with suppress(OSError, ValueError):  # the other end has gone, or another thread has closed this one
        stream.write(data)
        stream.flush()


def _read(stream: IO[bytes]) -> Iterator[Any]:
    """Yield the messages until the stream ends, which may be in the middle of one."""
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)


def _collect(stream: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    try:
        for message in _read(stream):
            messages.put(message)
    finally:
        messages.put(_END)
