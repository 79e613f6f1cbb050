"""The schedule of a simulated annealing that does not know how long it may run."""

import math
from abc import ABC, abstractmethod

from lotbench.compiling.kernel import HUGE
from lotbench.solving.run import Run

FIRST_SWEEPS = 200  # the first cooling's length; a sweep is as many moves as there are jobs
OPENING_SECONDS, OPENING_SHARE = 0.5, 0.1  # the most that the first cooling takes, before anything else starts
USABLE_TIME = 0.9  # the share of the time left that the last cooling plans for


class Coolings(ABC):
    """Coolings of doubling length, each from the incumbent."""

    def __init__(self, run: Run, jobs: int, first_sweeps: int) -> None:
        self.run, self._sweep = run, jobs
        self.moves = self._done = 0
        self.length = min(first_sweeps * jobs, HUGE)  # of the present cooling, in moves

    @abstractmethod
    def _try(self, moves: int) -> None:
        """Continue the current cooling, and offer what it finds."""

    @abstractmethod
    def _begin(self, length: int) -> None:
        """Start the next cooling."""

    @property
    def iterations(self) -> int:
        return self.moves // self._sweep

    def work(self, seconds: float, iterations: int | None = None) -> None:
        self.cool(seconds, None if iterations is None else iterations * self._sweep - self.moves)

    def open(self) -> None:
        """Make the first cooling, ahead of the run's other searches. Under a budget of iterations, make those too."""
        if (iterations := self.run.budget.iterations) is not None:  # repeatable, where shares of time are not
            self.work(math.inf, FIRST_SWEEPS + iterations)
        else:
            self.work(min(OPENING_SECONDS, OPENING_SHARE * self.run.remaining()), FIRST_SWEEPS)

    def cool(self, seconds: float, moves: int | None = None) -> None:
        """Anneal for `seconds`, or for `moves` more moves."""
        for amount in self.run.slices(moves, seconds):
            self.moves += amount
            while amount > 0:
                tried = min(amount, self.length - self._done)
                self._try(tried)
                amount, self._done = amount - tried, self._done + tried
                if self._done == self.length:
                    self._reheat(is_timed=moves is None)

    def _reheat(self, is_timed: bool) -> None:
        length = 2.0 * self.length
        if is_timed:  # the last cooling must end in time
            affordable = USABLE_TIME * self.run.remaining() * self.moves / self.run.elapsed()
            length = max(FIRST_SWEEPS * self._sweep, affordable if affordable < 2 * length else length)
        self.length, self._done = int(length), 0
        self._begin(self.length)
