"""An external program as a method. Each JSON value that it prints counts as one that a function yields."""

import io
import math
import os
import queue
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil

from lotbench.checking import bare_solution
from lotbench.errors import InputError
from lotbench.experiments.study.printed import MOST_CHARACTERS, Piece, Splitter
from lotbench.features import ANY_INSTANCE
from lotbench.formats import json_form
from lotbench.plugins.answers import Answers
from lotbench.plugins.functions import UsersMethod, blaming
from lotbench.problems.base import Instance
from lotbench.run import Run

POLL_SECONDS = 0.05
PARTING_SECONDS = 1  # to read what a stopped program had printed
MOST_LATE_OBJECTS = 10  # of those not yet checked by then, the last
_PARTS = {"solution", "bound", "details"}
_NO_SOLUTION = _PARTS - {"solution"}


def last_call(time_limit: float) -> float:
    """When a program that has given a solution is stopped at the latest. One with its own clock has ended by then."""
    return 1.1 * time_limit + 0.5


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
            _Session(words, Answers(name, run)).follow()

    return _Program(name, "heuristic", "", "", "the user", uses_solver=True, scope=ANY_INSTANCE, call=drive)


@dataclass
class _Session:
    command: list[str]
    answers: Answers
    was_stopped: bool = False
    is_over: bool = False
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
            splitter, late = Splitter(), list[Piece]()
            for line in self._lines(process):
                for piece in splitter.feed(line):
                    late.append(piece) if self.is_over else self._take(piece)
            late += splitter.rest()
            # There is no time to check a long backlog, and the best comes last.
            skipped = set([n for n, piece in enumerate(late) if isinstance(piece.value, dict)][:-MOST_LATE_OBJECTS])
            for piece in (piece for n, piece in enumerate(late) if n not in skipped):
                self._take(piece)
        finally:
            _kill(process)
        copying.join(PARTING_SECONDS)
        self._conclude(process.returncode)

    def _lines(self, process: "subprocess.Popen[bytes]") -> Iterator[str]:
        """Until the program has ended, or was stopped. One without a solution is left to the supervisor."""
        # Short, so that a program that prints faster than we check has to wait.
        lines: queue.Queue[str] = queue.Queue(16)
        threading.Thread(target=_read, args=(process.stdout, lines), daemon=True).start()
        run, leave_at, is_open = self.answers.run, math.inf, True
        while (is_open or process.poll() is None) and run.elapsed() < leave_at:
            if not self.is_over and run.elapsed() > self.stop_at:
                self.is_over, self.was_stopped, leave_at = True, process.poll() is None, run.elapsed() + PARTING_SECONDS
                _kill(process)
            with suppress(queue.Empty, subprocess.TimeoutExpired):
                if not is_open:
                    process.wait(POLL_SECONDS)
                elif not (line := lines.get(timeout=POLL_SECONDS)):
                    is_open = False
                elif line.endswith("\n") or not self.was_stopped:  # else it was cut off
                    yield line

    def _take(self, piece: Piece) -> None:
        if piece.fault is None and self._is_answer(piece.value):
            self.has_answered, self.last_log = True, None
            self.answers.take(piece.value)
            if (run := self.answers.run).objective is not None:
                # As with a function, the first solution after the time limit is the last.
                is_late = (
                    run.remaining() == 0 and isinstance(piece.value, dict) and not piece.value.keys() <= _NO_SOLUTION
                )
                soonest = run.elapsed() + 2 * POLL_SECONDS if is_late else last_call(run.budget.time_limit)
                self.stop_at = min(self.stop_at, soonest)
        elif piece.text.strip():
            self.last_log = piece
            print(piece.text.rstrip("\n"))

    def _is_answer(self, value: Any) -> bool:
        """A log may be written in JSON too."""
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
            run.testimony.message = run.testimony.message or f"{name} was stopped at its time limit."
        elif code:
            words = self.complaints.decode(errors="replace").strip()
            run.testimony.fail("error", f"{name}: the program ended with code {code}: {words}".removesuffix(": "))
        elif last is None:
            if not self.has_answered:
                run.testimony.fail("invalid", f"{name} printed nothing.")
        elif last.fault is not None:
            if not self.has_answered:
                run.testimony.fail("invalid", f"{name}: {last.fault}.")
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


def _read(stream: IO[bytes], lines: "queue.Queue[str]") -> None:
    with io.TextIOWrapper(stream, encoding="utf-8", errors="replace") as text, suppress(queue.Full):
        while True:
            lines.put(line := text.readline(MOST_CHARACTERS), timeout=600)  # nobody listens after so long
            if not line:
                return


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            for each in (parent, *parent.children(recursive=True)):
                with suppress(psutil.Error):
                    each.kill()
        process.wait()
