"""A depth-first branch and bound that several threads work on. Each explores a subtree, and gives branches away.

Alone, such a search proves little until it ends. With rising targets it is run again and again, each *round* to a
higher cutoff, and its bound rises with each.
"""

import heapq
import threading
import time
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple, Protocol

from lotbench.compiling.kernel import HUGE
from lotbench.solving.rising_targets import RisingTargets
from lotbench.solving.run import Run

WAIT_SECONDS = 0.0005  # for another thread to give a branch away
_ROUNDS = count(1)  # no two have one number, so searches can share what they remember


class Branch(NamedTuple):
    lower_bound: int
    path: tuple[Any, ...]  # the steps from the root


ROOT = Branch(-HUGE, ())


class Explorer(Protocol):
    """The search of one subtree, for solutions below a cutoff. One thread at a time may drive it."""

    @property
    def nodes(self) -> int: ...

    def enter(self, branch: Branch, cutoff: int, round_number: int) -> None:
        """Drop the present subtree, and begin this one."""

    def explore(self, nodes: int, cutoff: int) -> None:
        """Search for about so many nodes, and offer what it finds."""

    def lowest(self) -> int:
        """The least lower bound of its open nodes, or HUGE if there is none."""

    def give(self) -> Branch | None:
        """Take a branch near the root out of its subtree."""


class Stakes(NamedTuple):
    """What a search knows of its run, in ticks of the objective."""

    lower: Callable[[], int]
    upper: Callable[[], int]  # the objective to beat
    prove: Callable[[int], None]


class _Seat:
    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.round = explorer, 0
        self.lowest = HUGE  # as last published


class DepthFirst:
    """A search that reports the least lower bound of its open nodes. `most` caps the nodes of one slice."""

    def __init__(
        self, run: Run, stakes: Stakes, new_explorer: Callable[[], Explorer], most: int, trivial: int | None = None
    ) -> None:
        """It takes rising targets if it is told how many nodes are `trivial`."""
        self._run, self._stakes, self._new_explorer, self._most = run, stakes, new_explorer, most
        self._targets = None if trivial is None else RisingTargets(run, trivial)
        self._ceiling, self._proven, self._round = HUGE, -HUGE, next(_ROUNDS)
        self._branches = [ROOT]
        self._idle: list[_Seat] = []
        self._seats: list[_Seat] = []
        self._lock = threading.Lock()

    @property
    def nodes(self) -> int:
        return sum(seat.explorer.nodes for seat in self._seats)

    def cutoff(self) -> int:
        return min(self._ceiling, self._stakes.upper())

    def explore(self, seconds: float, nodes: int | None = None) -> bool:
        """Search for a while, or until so many nodes have been visited in all. False once the search is exhausted."""
        seat = self._borrow()
        try:
            for amount in self._run.slices(seconds=seconds, most=self._most):
                if nodes is not None and (amount := min(amount, nodes - self.nodes)) <= 0:
                    break
                with self._lock:
                    if not self._aim():
                        return False
                    cutoff, branch = self.cutoff(), self._take(seat)
                if branch is not None:
                    seat.explorer.enter(branch, cutoff, seat.round)
                if seat.lowest < HUGE:
                    seat.explorer.explore(amount, cutoff)
                elif nodes is not None or any(other.lowest < HUGE for other in self._idle):
                    break  # the next turn goes to that paused subtree
                else:
                    time.sleep(WAIT_SECONDS)
                self._publish(seat)
            return self._proven < self._stakes.upper()
        finally:
            with self._lock:
                self._idle.append(seat)

    def forget_efforts(self) -> None:
        """Choose the targets afresh, since the node bounds have changed."""
        with self._lock:
            if self._targets is not None:
                self._targets.forget_efforts()

    def _borrow(self) -> _Seat:
        """A paused explorer, one with open nodes if there is any, or a new one."""
        with self._lock:
            if not self._idle:
                self._seats.append(_Seat(self._new_explorer()))
                return self._seats[-1]
            self._idle.sort(key=lambda seat: -seat.lowest)
            return self._idle.pop()

    def _aim(self) -> bool:
        """Begin another round if the target has changed. False if nothing is left to prove."""
        lower, upper = max(self._proven, self._stakes.lower()), self._stakes.upper()
        if lower >= upper:
            self._proven = lower
            return False
        if self._targets is not None and (ceiling := self._targets.aim(lower, upper, self.nodes) + 1) != self._ceiling:
            if ceiling != upper or ceiling > self._ceiling:  # a better incumbent only cuts the same tree shorter
                self._round, self._branches = next(_ROUNDS), [ROOT]
                for seat in self._seats:
                    seat.lowest = HUGE
            self._ceiling = ceiling
        return True

    def _take(self, seat: _Seat) -> Branch | None:
        if seat.lowest < HUGE or not self._branches:
            return None
        seat.round, seat.lowest = self._round, self._branches[0].lower_bound
        return heapq.heappop(self._branches)

    def _publish(self, seat: _Seat) -> None:
        """Leave branches for the other threads, and report the lower bound."""
        with self._lock:
            if seat.lowest == HUGE:  # it had no subtree, or one of an earlier round
                return
            while len(self._branches) < len(self._seats) - 1 and (branch := seat.explorer.give()) is not None:
                heapq.heappush(self._branches, branch)
            seat.lowest, cutoff = seat.explorer.lowest(), self.cutoff()
            lowest = min(cutoff, *(other.lowest for other in self._seats), *(b.lower_bound for b in self._branches[:1]))
            if lowest <= self._proven:
                return
            self._proven = lowest
            if lowest == cutoff and self._targets is not None:
                self._targets.refuted(cutoff - 1, self.nodes)
        self._stakes.prove(lowest)
