"""What passes between lotbench and a solver's process."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from lotbench.solvers.native_options import Options
from lotbench.solvers.program import Program, Vector

INFINITE = 1e19  # solvers write infinity as 1e20 or more
INTEGRALITY = 1e-7  # a big-M row multiplies it


@dataclass(frozen=True)
class Job:
    """One solve, as it is sent to a solver's process. The solver is given the objective without its offset."""

    program: Program
    seconds: float
    threads: int = 1
    seed: int = 1
    nodes: int | None = None
    start: Vector | None = None  # a value for every variable
    options: Options = field(default_factory=dict)
    log: bool = False

    @property
    def is_mip(self) -> bool:
        return bool(self.program.integer.any())


@dataclass(frozen=True)
class Ending:
    """An `Outcome`, with the solver's own name for its status and its count of nodes."""

    finished: bool
    values: Vector | None
    bound: float
    status: str
    nodes: int | None = None
    warning: str | None = None


class Reporter:
    """A running job's channel to lotbench. Solvers call it from any of their threads."""

    def __init__(self, job: Job, send: Callable[[str, Any], None]) -> None:
        self.is_stopped = False
        self._job, self._send = job, send
        self._deadline = time.perf_counter() + job.seconds
        self._objective, self._bound = math.inf, -INFINITE
        self._interrupt: Callable[[], object] | None = None
        self._lock = threading.Lock()

    def seconds_left(self) -> float:
        """The seconds that the job has left. Call this once the model is loaded, so that its translation counts."""
        return min(max(self._deadline - time.perf_counter(), 1e-3), 1e8)

    def solution(self, values: Any) -> None:
        vector = np.array(values, float)
        with self._lock:
            if (objective := float(self._job.program.cost @ vector)) < self._objective:
                self._objective = objective
                self._send("solution", vector)

    def bound(self, bound: float) -> None:
        with self._lock:
            # A tree that is empty for a moment looks like a proof. Only the solver's final result may close the gap.
            if self._bound < bound < min(self._objective - 1e-9 * abs(bound), INFINITE):
                self._bound = bound
                self._send("bound", bound)

    def stop(self) -> None:
        with self._lock:
            self.is_stopped = True
            if self._interrupt is not None:
                self._interrupt()

    @contextmanager
    def interrupted_by(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Call `interrupt`, from another thread, if a request to stop arrives within the block."""
        self._interrupt = interrupt
        if self.is_stopped:
            self.stop()
        try:
            yield
        finally:
            with self._lock:
                self._interrupt = None


class Interface(Protocol):
    """An interface to a solver: a module of this package, or `ThroughPyomo`."""

    def versions(self) -> dict[str, str]:
        """The solver's versions. Raises whatever the solver raises if it has no licence."""

    def check(self, options: Options) -> None:
        """Check the options, and raise InputError for an unknown one or a bad value."""

    def solve(self, job: Job, reporter: Reporter) -> Ending: ...
