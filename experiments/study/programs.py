"""An external program as a method. Each JSON value that it prints counts as one that a function yields."""

import io
import math
import os
import queue
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from lotbench.errors import InputError
from lotbench.experiments.study.printed import MOST_CHARACTERS, Piece, Splitter
from lotbench.features import ANY_INSTANCE
from lotbench.formats import json_form
from lotbench.plugins.answers import Answers
from lotbench.plugins.deadline import last_call, take_in_time
from lotbench.plugins.functions import UsersMethod, blaming
from lotbench.problems.base import Instance
from lotbench.solving.checking import bare_solution
from lotbench.solving.run import Run

POLL_SECONDS = 0.05
PARTING_SECONDS = 1  # to read what a stopped program had printed
MOST_CHECKED_LAST = 10  # of the objects not yet checked by then
MOST_WAITING = 16  # lines
_PARTS = {"solution", "bound", "details"}


class Line(NamedTuple):
    arrived: float  # on the run's clock
    text: str


@dataclass(frozen=True)
class _Program(UsersMethod):
    def function(self, instance: Instance) -> Callable[..., None]:
        return self.call


def program_method(name: str, command: Sequence[str], instance: Instance, scratch: Path) -> UsersMethod:
    file = scratch / "instance.json"
    file.write_text(json_form.dumps(instance.to_dict()), encoding="utf-8")

    def drive(instance: Instance, run: Run, /, **settings: Any) -> None:
        budget = run.budget
        limit = int(budget.time_limit) if float(budget.time_limit).is_integer() else budget.time_limit
        values = settings | {"instance": file, "seed": budget.seed, "time_limit": limit, "threads": budget.threads}
        words = [re.sub(r"\{(\w+)\}", lambda match: str(values.get(match[1], match[0])), word) for word in command]
        with blaming(name, run):
            _Session(words, Answers(name, run), any("{time_limit}" in word for word in command)).follow()

    return _Program(name, "heuristic", "", "", "the user", uses_solver=True, scope=ANY_INSTANCE, call=drive)


@dataclass
class _Session:
    command: list[str]
    answers: Answers
    knows_limit: bool
    arrived: float = 0  # its latest line
    was_stopped: bool = False
    has_answered: bool = False
    stop_at: float = math.inf
    last_log: Piece | None = None  # if nothing has followed it
    complaints: bytearray = field(default_factory=bytearray)  # the end of its standard error

    def follow(self) -> None:
        environment = {"PYTHONUNBUFFERED": "1"} | os.environ
        try:
            process = subprocess.Popen(self.command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment)
        except OSError as error:
            raise InputError(f"the program cannot be started: {error.strerror}") from None
        copying = threading.Thread(target=self._copy_complaints, args=(process.stderr,), daemon=True)
        copying.start()
        try:
            splitter, backlog = Splitter(), list[tuple[float, Piece]]()
            for arrived, line in self._lines(process):
                for piece in splitter.feed(line):
                    backlog.append((arrived, piece)) if self._is_over() else self._take(piece, arrived)
                self.arrived = arrived
            self._take_backlog(backlog + [(self.arrived, piece) for piece in splitter.rest()])
        finally:
            _kill(process)
        copying.join(PARTING_SECONDS)
        self._conclude(process.returncode)

    def _lines(self, process: "subprocess.Popen[bytes]") -> Iterator[Line]:
        """Yield the program's lines until it ends or is stopped. One without an answer is left to the supervisor."""
        run, lines, leave_at, is_open = self.answers.run, queue.SimpleQueue[Line](), math.inf, True
        threading.Thread(target=_read, args=(process.stdout, lines, run), daemon=True).start()
        while (is_open or process.poll() is None) and run.elapsed() < leave_at:
            if math.isinf(leave_at) and run.elapsed() > self.stop_at:
                self.was_stopped, leave_at = process.poll() is None, run.elapsed() + PARTING_SECONDS
                _kill(process)
            with suppress(queue.Empty, subprocess.TimeoutExpired):
                if not is_open:
                    process.wait(POLL_SECONDS)
                elif not (line := lines.get(timeout=POLL_SECONDS)).text:
                    is_open = False
                elif line.text.endswith("\n") or not self.was_stopped:  # else it was cut off
                    yield line

    def _is_over(self) -> bool:
        return self.answers.run.remaining() == 0 and math.isfinite(self.stop_at)

    def _take_backlog(self, backlog: list[tuple[float, Piece]]) -> None:
        """Check a backlog of answers, but only its last solutions, since there is no time for a long one.

        The best solutions come last, of those in time and of the others.
        """
        limit = self.answers.run.budget.time_limit
        for part in ([each for each in backlog if each[0] <= limit], [each for each in backlog if each[0] > limit]):
            skipped = set(
                [n for n, (_, piece) in enumerate(part) if isinstance(piece.value, dict)][:-MOST_CHECKED_LAST]
            )
            for arrived, piece in (each for n, each in enumerate(part) if n not in skipped):
                self._take(piece, arrived)

    def _take(self, piece: Piece, arrived: float) -> None:
        if piece.fault is None and self._is_answer(piece.value):
            run, self.has_answered, self.last_log = self.answers.run, True, None
            take_in_time(self.answers, piece.value, arrived)
            if run.objective is not None and not self.knows_limit:
                self.stop_at = run.budget.time_limit
            elif piece.value is not None:  # it may end by itself, or have its one solution yet to give
                self.stop_at = min(self.stop_at, last_call(run))
        elif piece.text.strip():
            self.last_log = piece
            print(piece.text.rstrip("\n"))

    def _is_answer(self, value: Any) -> bool:
        """Whether a printed value is an answer, and not a log line written in JSON."""
        if not isinstance(value, dict):
            return value is None or type(value) in (int, float)
        if value and (value.keys() <= _PARTS or "solution" in value) and value.get("solution") is None:
            return True
        try:
            bare_solution(self.answers.run.instance, value)
        except InputError:
            return False
        return True

    def _conclude(self, code: int) -> None:
        run, name, last = self.answers.run, self.answers.name, self.last_log
        if self.was_stopped:
            run.stop("time-limit")
            run.user_log.message = run.user_log.message or f"{name} was stopped at its time limit."
        elif code:
            wait_if_terminated(code)
            words = self.complaints.decode(errors="replace").strip()
            run.user_log.fail("error", f"{name}: the program ended with code {code}: {words}".removesuffix(": "))
        elif last is None:
            if not self.has_answered:
                run.user_log.fail("invalid", f"{name} printed nothing.")
        elif last.fault is not None:
            if not self.has_answered:
                run.user_log.fail("invalid", f"{name}: {last.fault}.")
        elif not self.has_answered or self._is_meant_as_solution(last.value):
            self.answers.take(last.value)  # which says what is wrong with it

    def _is_meant_as_solution(self, value: Any) -> bool:
        best = self.answers.run.solution()
        return isinstance(value, dict) and (best is None or bool(value.keys() & {"solution", *best}))

    def _copy_complaints(self, stream: io.BufferedReader) -> None:
        with stream:
            while chunk := stream.read1():
                self.complaints = (self.complaints + chunk)[-400:]
                sys.stderr.buffer.write(chunk)
                sys.stderr.buffer.flush()


def wait_if_terminated(exit_code: int) -> None:
    """Wait a moment if a process ended by SIGTERM.

    A cluster sends it to all of a job's processes, and the study must get its own before it blames a run.
    """
    if exit_code == -signal.SIGTERM:
        time.sleep(PARTING_SECONDS)


def _read(stream: IO[bytes], lines: "queue.SimpleQueue[Line]", run: Run) -> None:
    with io.TextIOWrapper(stream, encoding="utf-8", errors="replace") as text:
        while line := text.readline(MOST_CHARACTERS):
            lines.put(Line(run.elapsed(), line))
            # A program that prints faster than we check has to wait, but what it has printed must arrive in time.
            while lines.qsize() > MOST_WAITING and run.remaining() > POLL_SECONDS:
                time.sleep(0.001)
    lines.put(Line(run.elapsed(), ""))


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for each in (parent, *parent.children(recursive=True)):
                with suppress(psutil.Error):
                    each.kill()
        process.wait()
