"""One run of a method: its budget, and the incumbent and bound that its threads share."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from lotbench.errors import SolverError
from lotbench.exact import Exact
from lotbench.formats.words import figure_text
from lotbench.notes import caution, note
from lotbench.problems.base import Instance, Solution
from lotbench.solving.basis import Basis
from lotbench.solving.bound_log import BoundLog
from lotbench.solving.checking import judge
from lotbench.solving.model_statistics import ModelStatistics
from lotbench.solving.stopping import Stopper
from lotbench.solving.user_log import UserLog

TOLERANCE = Fraction(1, 10**6)
SLICE_SECONDS = 0.02
NO_BOUND = -(10**300)


class Stopped(Exception):
    """The exception that leaves a method from deep inside once its run is over."""


@dataclass(frozen=True)
class Budget:
    time_limit: float = 10
    iterations: int | None = None
    seed: int = 0
    threads: int = 1
    solver: str = "highs"
    solver_options: Mapping[str, Any] = field(default_factory=dict)  # native, for the method's own model only
    solver_log: bool = False


class Point(NamedTuple):
    """A run's state after a change."""

    seconds: float
    objective: Exact | None
    bound: Exact | None
    claimed_bound: Exact | None


class Run:
    """The thread-safe state of one run. Methods `offer` solutions and `prove` bounds here, and poll `over`."""

    def __init__(self, instance: Instance, budget: Budget, clock: Callable[[], float] = time.perf_counter) -> None:
        self.instance = instance
        self.budget = budget
        self.step = instance.objective_step()
        self.objective: Exact | None = None
        self._bounds = BoundLog(NO_BOUND if (least := instance.least_objective()) is None else least)
        self.warnings: list[str] = []
        self.trusts_solver = True
        self.start: Solution | None = None
        self.infeasibility: str | None = None
        self.stopped_by: str | None = None
        self.details: dict[str, Any] = {}
        self.history: list[Point] = []
        self.model: ModelStatistics | None = None  # if the run is one model
        self.user_log = user_log = UserLog()
        self.stopper = Stopper(lambda: user_log.is_in_users_code)
        self.room: Exact = 0  # what a model adds to its horizon, for the changes that a user means to make
        self.stops_at_proof = True  # False lets a model go on to its own proof, and a user's function to its end
        self._solution: Solution | Callable[[], Solution] | None = None
        self._deadline = budget.time_limit
        self.is_closed = self._doubts_proofs = False
        self._is_frozen, self._last_call = False, math.inf
        self._parent: Run | None = None
        self._lock = threading.Lock()
        self._clock, self._began = clock, clock()

    @property
    def bound(self) -> Exact:
        """The best lower bound. Whatever is proven after it was read may rest on it, and is withdrawn with it."""
        return self._bounds.read()

    @property
    def bound_source(self) -> str:
        return self._bounds.best.source

    @property
    def bound_basis(self) -> Basis:
        return self._bounds.best.basis

    def elapsed(self) -> float:
        return self._clock() - self._began

    def remaining(self) -> float:
        return max(0.0, self._deadline - self.elapsed())

    def keep_back(self, seconds: float) -> None:
        """End the search so much before the limit, for the work that follows it."""
        self._deadline = min(self._deadline, max(self.budget.time_limit - seconds, self.budget.time_limit / 2))

    def stop(self, reason: str) -> None:
        self.stopped_by = self.stopped_by or reason

    def over(self) -> bool:
        """Whether to stop now: the gap is closed, the time is up, or the user interrupted."""
        is_in_doubt = self._doubts_proofs and self.bound_basis is Basis.SOLVER
        if self.is_closed and ((self.stops_at_proof and not is_in_doubt) or self.infeasibility):
            self.stop("proof")
        elif self.elapsed() >= self._deadline or (self._parent is not None and self._parent.over()):
            self.stop("time-limit")
        return self.stopped_by is not None

    def checkpoint(self) -> None:
        if self.over():
            raise Stopped

    def offer(
        self, solution: Solution | Callable[[], Solution], objective: Exact | None = None, replaces: bool = False
    ) -> None:
        """Keep a solution if it is the best so far, or `replaces` that. Without an objective, the checker finds it.

        A function stands for the solution that it will build, should anyone ask.
        """
        if objective is None:
            solution = solution() if callable(solution) else solution
            objective = self.checked(solution)
        with self._lock:
            if not self._frozen and (replaces or self.objective is None or objective < self.objective):
                self.objective, self._solution = objective, solution
                self._record()
        self._resolve_contradiction()

    def prove(self, bound: Exact, source: str, basis: Basis) -> None:
        """Keep a lower bound on the instance as given, if it is the best so far, or as good and more certain."""
        if basis is Basis.SOLVER and not self.trusts_solver:
            return
        bound = rounded_up(bound, self.step)
        with self._lock:
            if self._frozen:
                return
            before = self._bounds.best.value
            self._bounds.add(bound, source, basis, self.elapsed())
            if self._bounds.best.value > before:
                self._record()
        self._resolve_contradiction()

    def drop_contradicted(self, objective: Exact) -> None:
        """Take back whatever a checked solution of this objective disproves, and say so."""
        with self._lock:
            if self._bounds.best.value <= objective and not self.infeasibility:
                return
            wrong = self._bounds.drop_above(objective)
            messages = [false_bound(each.value, each.source, each.basis, objective) for each in wrong]
            messages += [false_infeasibility(self.infeasibility, objective)] if self.infeasibility else []
            self.infeasibility = None
            self._reopen()
        self.user_log.contradictions += messages
        for message in messages:
            self.warn(message, caution)

    @contextmanager
    def doubting_proofs(self) -> Iterator[None]:
        """Keep the run going, within the block, if a MILP solver's bound closes the gap: it is not yet confirmed."""
        self._doubts_proofs = True
        try:
            yield
        finally:
            self._doubts_proofs = False

    def withdraw(self, source: str) -> None:
        """Take back the bounds of a source that has found its own error. It may prove others."""
        with self._lock:
            if not self._frozen:
                self._bounds.withdraw(source)
                self._reopen()

    def withdraw_claims(self, standing: Exact | None) -> None:
        """Take back the claimed bounds above an earlier one."""
        with self._lock:
            self.user_log.claimed_bound = standing
            for at, point in enumerate(self.history):
                if point.claimed_bound is not None and (standing is None or point.claimed_bound > standing):
                    self.history[at] = point._replace(claimed_bound=standing)

    def claim(self, bound: Exact) -> bool:
        """Record a user's bound, which proves nothing. Returns whether it is the highest so far."""
        with self._lock:
            highest = self.user_log.claimed_bound
            if self._frozen or (highest is not None and bound <= highest):
                return False
            self.user_log.claimed_bound, self.user_log.claimed_at = bound, self.elapsed()
            self._record()
            return True

    def known_bound(self) -> Exact | None:
        """The best lower bound, if there is one, for reporting. A method builds on `bound`."""
        return _known(self._bounds.best.value)

    def warn(self, message: str, log: Callable[[str], None] = note) -> None:
        """Tell the user, once and in the result too, what the run had to do without."""
        if self._parent is not None:
            self._parent.warn(message, log)
        elif message not in self.warnings:
            self.warnings.append(message)
            log(message)

    def distrust_solver(self, reason: str) -> None:
        """From now on, take no bound from the method's solver."""
        self.trusts_solver = False
        self.warn(reason)

    def prove_infeasible(self, reason: str) -> None:
        with self._lock:
            if not self._frozen:
                self.infeasibility, self.is_closed = reason, self.is_closed or self.objective is None
        self._resolve_contradiction()

    def solution(self) -> Solution | None:
        solution = self._solution
        return solution() if callable(solution) else solution

    def checked(self, solution: Solution) -> Exact:
        """The checker's objective for a method's solution."""
        verdict = judge(self.instance, solution)
        if verdict.objective is None:
            raise SolverError(f"the checker refused the method's solution: {'; '.join(verdict.violations[:3])}")
        return verdict.objective

    def freeze(self) -> None:
        """Ignore whatever a thread that overran its budget still reports."""
        with self._lock:
            self._is_frozen = True

    def ignore_after(self, seconds: float) -> None:
        """Take no solution or bound that is reported later than this."""
        self._last_call = seconds

    @property
    def _frozen(self) -> bool:
        return self._is_frozen or self.elapsed() > self._last_call

    def in_parallel(self, *tasks: Callable[[], object]) -> None:
        """Run each task on its own thread. A failure of one stops the others."""

        def guarded(task: Callable[[], object]) -> None:
            try:
                task()
            except Stopped:
                pass
            except BaseException:
                self.stop("error")
                raise

        with ThreadPoolExecutor(max(1, len(tasks) - 1)) as pool:
            others = [pool.submit(guarded, task) for task in tasks[1:]]
            guarded(tasks[0])
            for other in others:
                other.result()

    def on_each_thread(self, task: Callable[[int], object]) -> None:
        """Run a task once for each thread of the budget, with that thread's number."""
        self.in_parallel(*(partial(task, thread) for thread in range(self.budget.threads)))

    def during(self, seconds: float) -> Iterator[None]:
        """Yield repeatedly for so many seconds, or until the run is over."""
        deadline = self.elapsed() + seconds
        while not self.over() and self.elapsed() < deadline:
            yield

    def advance(self, steps: Iterator[None], seconds: float) -> bool:
        """Take a paused search's steps for so long, and at least one. False once it has none left."""
        deadline = self.elapsed() + seconds
        return any(self.over() or self.elapsed() >= deadline for _ in steps)

    def slices(self, total: int | None = None, seconds: float = math.inf, most: int = 2**40) -> Iterator[int]:
        """Yield amounts of work that take about 20 ms each, until the run, `total` or `seconds` ends.

        A kernel sees neither the clock nor Ctrl-C, so it works one slice at a time. `most` caps the
        amount for kernels that may return early, which makes their work look cheaper than it is.
        """
        amount, left, deadline = 1, math.inf if total is None else total, self.elapsed() + seconds
        while left > 0 and not self.over() and (began := self.elapsed()) < deadline:
            amount = int(min(amount, left))
            yield amount
            left -= amount
            took = max(self.elapsed() - began, 1e-6)
            amount = max(1, min(4 * amount, most, int(amount * min(SLICE_SECONDS, seconds) / took)))

    @contextmanager
    def aside(self, instance: Instance, seconds: float, iterations: int | None = None) -> Iterator["Run"]:
        """Open a side run on another instance, within this run's budget. What it finds is not passed on by itself."""
        side = Run(instance, replace(self.budget, time_limit=seconds, iterations=iterations))
        side._parent, side.trusts_solver = self, self.trusts_solver
        with suppress(Stopped):
            yield side

    def count_iterations(self, done: int) -> None:
        """Record the iterations of a finished search, and whether their budget ended it."""
        self.details["iterations"] = int(done)
        if self.budget.iterations is not None and done >= self.budget.iterations:
            self.stop("iterations")

    def _record(self) -> None:
        self.history.append(Point(self.elapsed(), self.objective, self.known_bound(), self.user_log.claimed_bound))
        if self.objective is not None and not self._is_contradicted():
            self.is_closed = self.is_closed or meets(self._bounds.best.value, self.objective, self.step)

    def _reopen(self) -> None:
        """Reopen the run after bounds were withdrawn, and leave only those that stand in its history."""
        self.is_closed = False
        self.history[:] = [
            point._replace(bound=_known(self._bounds.best_at(point.seconds).value)) for point in self.history
        ]
        self._record()

    def _is_contradicted(self) -> bool:
        return self.objective is not None and (self._bounds.best.value > self.objective or bool(self.infeasibility))

    def _resolve_contradiction(self) -> None:
        """Call the checker as soon as the bound contradicts the incumbent, lest a wrong bound end the search."""
        if self._is_contradicted() and not self._frozen and (solution := self.solution()) is not None:
            self.drop_contradicted(self.checked(solution))
            if self._is_contradicted():  # only by the rounding in the method's own objective
                self.is_closed = True


def false_bound(bound: Exact | float, source: str | None, basis: str | None, objective: Exact | float) -> str:
    owner, advice = ("the plug-in's ", "Check the plug-in") if basis == Basis.PLUGIN else ("", "Please report this")
    return (
        f"WRONG BOUND: the bound {figure_text(bound)} from {owner}{source!r} is above a checked solution of "
        f"{figure_text(objective)}. The solution is kept, and all bounds from that source are dropped. {advice}."
    )


def false_infeasibility(reason: str | None, objective: Exact | float) -> str:
    return (
        f"WRONG PROOF: the instance was declared infeasible ({reason}), but it has a checked solution of "
        f"{figure_text(objective)}. The solution is kept, and that proof is dropped."
    )


def _known(bound: Exact) -> Exact | None:
    return None if bound == NO_BOUND else bound


def rounded_up(bound: Exact, step: Fraction | None) -> Exact:
    return bound if step is None else math.ceil(bound / step) * step


def meets(bound: Exact, objective: Exact, step: Fraction | None) -> bool:
    """Whether a bound proves an objective optimal: exactly if it is whole, else within 1e-6."""
    if step is not None and objective.denominator == 1:
        return bound >= objective
    return objective - bound <= TOLERANCE * abs(Fraction(bound))
