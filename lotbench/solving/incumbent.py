"""A run's best solution in the form that a problem's searches work on."""

import threading
from functools import partial
from typing import Generic, Protocol, TypeVar

from lotbench.exact import Exact, Grid
from lotbench.problems.base import Solution
from lotbench.solving.basis import Basis
from lotbench.solving.run import Run


class Evaluated(Protocol):
    """An encoded solution with its objective. Nobody changes it, so it can be shared between threads."""

    @property
    def ticks(self) -> Exact: ...


Encoded = TypeVar("Encoded", bound=Evaluated)


class EncodedShop(Protocol[Encoded]):
    """An instance as arrays, with the conversions between its encoded solutions and the JSON form."""

    @property
    def grid(self) -> Grid: ...

    def encode(self, solution: Solution) -> Encoded: ...

    def solution(self, encoded: Encoded) -> Solution: ...

    def objective(self, encoded: Encoded) -> Exact | None:
        """The objective in the instance's units. None leaves it to the checker, where the grid has rounded too much."""


class Incumbent(Generic[Encoded]):
    """The best encoded solution of a run, shared by all its threads.

    It begins with the user's start solution, and offers nothing of its own.
    """

    def __init__(self, shop: EncodedShop[Encoded], run: Run) -> None:
        self.run, self._shop = run, shop
        self._best: Encoded | None = None
        self._lock = threading.Lock()
        if run.start is not None:
            self.offer(shop.encode(run.start))

    @property
    def exists(self) -> bool:
        return self._best is not None

    @property
    def best(self) -> Encoded:
        assert self._best is not None, "nothing has been offered"
        return self._best

    def offer(self, offered: Encoded, sideways: bool = False) -> Encoded:
        """Keep a solution if it is better or, with `sideways`, as good. Returns the offered solution."""
        with self._lock:
            best = self._best
            if best is None or offered.ticks < best.ticks or (sideways and offered.ticks == best.ticks):
                self._best = offered
                self.run.offer(partial(self._shop.solution, offered), self._shop.objective(offered))
        return offered

    def prove(self, ticks: int, source: str, basis: Basis) -> None:
        """Report a lower bound: no solution that is better than the incumbent takes fewer ticks."""
        self.run.prove(self._shop.grid.value(int(min(ticks, self.best.ticks))), source, basis)
        self._end_at(ticks)

    def lower_bound(self) -> int:
        """The run's bound in ticks."""
        ticks = self._shop.grid.ticks(self.run.bound)
        self._end_at(ticks)
        return ticks

    def _end_at(self, bound: int) -> None:
        if bound >= self.best.ticks:
            self.run.stop("finished")  # on a grid that rounds, this is all that can be proven
