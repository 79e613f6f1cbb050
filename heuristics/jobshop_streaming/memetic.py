"""The frame of the memetic searches: threads that breed, and count their iterations together."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import takewhile

from lotbench.solving.run import Run


class Memetic(ABC):
    """A search whose threads share a population and the count of iterations. It offers a first schedule at once."""

    def __init__(self, run: Run, operation_count: int) -> None:
        self.run, self.operation_count = run, operation_count
        self.births = self.iterations = 0
        self._breeders: dict[int, Iterator[None]] = {}
        run.details["start_objective"] = float(run.objective or 0)

    @abstractmethod
    def _breed(self, thread: int) -> Iterator[None]:
        """Breed children without end, with a pause every few milliseconds."""

    def work(self, thread: int, seconds: float, iterations: int | None = None) -> None:
        """Search for `seconds`, or until `iterations` have been made in all."""
        steps = self._breeders.setdefault(thread, self._breed(thread))
        self.run.advance(takewhile(lambda _: iterations is None or self.iterations < iterations, steps), seconds)

    def on_all_threads(self) -> None:
        """Spend the run's whole budget."""
        if self.operation_count:
            self.run.on_each_thread(lambda thread: self.work(thread, math.inf, self.run.budget.iterations))
        self.run.count_iterations(self.iterations)
