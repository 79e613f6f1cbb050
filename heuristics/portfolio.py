"""Shares a run's threads among activities that can each pause and resume."""

import functools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from lotbench.errors import SolverFailure, TooLarge
from lotbench.solving.run import Run

SHORTEST_TURN, LONGEST_TURN = 0.005, 0.5
LONGEST_PROOF = 3600.0  # stands in for the time limit, where there is none, when a solver's share is set


class Search(Protocol):
    """One thread's search, which can pause and resume."""

    @property
    def iterations(self) -> int: ...

    def work(self, seconds: float, iterations: int | None = None) -> object:
        """Search for `seconds`, or until `iterations` have been made in all."""


def one_search_per_thread(run: Run, new_search: Callable[[int], Search]) -> None:
    """Run a search on each thread.

    Each gets its thread's number, for a random stream of its own, and the whole budget.
    """
    searches = [new_search(thread) for thread in range(run.budget.threads)]
    run.on_each_thread(lambda thread: searches[thread].work(math.inf, run.budget.iterations))
    run.count_iterations(max(search.iterations for search in searches))


@dataclass
class Activity:
    """A task that shares the threads. `work(thread, seconds)` takes a turn, and returns False once the task is done."""

    work: Callable[[int, float], bool | None]
    share: float
    parallel: bool = False  # whether several threads may be in it at once
    after: float = 0  # seconds into the run before its first turn
    is_due: Callable[[], bool] = lambda: True  # whether it wants a turn now
    used: float = 0  # seconds, each divided by the share at that time
    threads: int = 0
    is_done: bool = False


def search_beside(run: Run, new_search: Callable[[int], Search], proofs: Callable[[], list[Activity]]) -> None:
    """Run a search on each thread, in turns with the proofs.

    An iteration budget goes to one search, for repeatability.
    """
    search_of = functools.cache(new_search)
    if run.budget.iterations is not None:
        search_of(0).work(math.inf, run.budget.iterations)
        return run.count_iterations(search_of(0).iterations)

    def search(thread: int, seconds: float) -> None:
        search_of(thread).work(seconds)

    share_out(run, [Activity(search, share=1, parallel=True), *proofs()])


def once(task: Callable[[], object], after: float, following: Activity | None = None) -> Activity:
    """An activity that cannot pause: it has one turn, however long. It may have to wait for another such."""

    def work(thread: int, seconds: float) -> bool:
        task()
        return False

    return Activity(work, 1, after=after, is_due=lambda: following is None or following.is_done)


def share_out(run: Run, activities: list[Activity]) -> None:
    """Run the activities: each free thread takes the one furthest behind its share.

    Turns lengthen as the run goes on.
    """
    lock, live = threading.Lock(), list(activities)

    def serve(thread: int) -> None:
        while live and not run.over():
            turn = min(LONGEST_TURN, max(SHORTEST_TURN, run.elapsed() / 8))
            with lock:
                free = [activity for activity in live if activity.parallel or not activity.threads]
                due = [activity for activity in free if activity.after <= run.elapsed() and activity.is_due()] or free
                chosen = min(due, key=lambda activity: activity.used, default=None)
                if chosen is not None:
                    chosen.threads += 1
                    chosen.used += turn / (share := chosen.share)
            if chosen is None:
                time.sleep(SHORTEST_TURN)
                continue
            began = run.elapsed()
            try:
                spent = chosen.work(thread, turn) is False
            except (SolverFailure, TooLarge, MemoryError) as error:
                run.warn(f"One search gave up, and the others went on: {str(error) or 'out of memory'}.")
                spent = True
            with lock:
                chosen.threads -= 1
                chosen.used += (run.elapsed() - began - turn) / share
                chosen.is_done |= spent
                live[:] = [activity for activity in live if not activity.is_done]

    run.on_each_thread(serve)
