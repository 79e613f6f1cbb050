"""Places a study's runs on the workers of a Dask cluster.

Dask counts every task as one thread. So where a study has runs of several, each run is sent to a named worker, once
that has the threads free. Dask's resources would do this only on workers that were started with them.
"""

import gc
import json
import math
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, get_worker

from lotbench.errors import InputError
from lotbench.experiments.study.supervisor import Keyed, Supervisor
from lotbench.notes import caution

SURVEY_SECONDS = 0.5  # between looks at who the workers are
CONNECTING_SECONDS = 15
STARTING_SECONDS = 60  # for a scheduler to write its file
JOINING_SECONDS = 10  # for a larger worker to join, where those present are too small
_on_dask_thread = threading.local()


@dataclass
class _Order:
    key: str
    request: dict[str, Any]
    worker: str | None = None  # None leaves the choice to Dask
    fetch_seconds: float = 2

    @property
    def threads(self) -> int:
        return int(self.request["budget"]["threads"])


def rows_from(
    address: str, requests: Iterator[Keyed], most_threads: int, ended: threading.Event
) -> Generator[Keyed, None, None]:
    """Yield each request's row, until `ended` is set. The runs of a worker that is lost go to the others."""
    if address.endswith(".json"):
        address = _address_in(Path(address), ended)
    try:
        client = Client(address, timeout=CONNECTING_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    dispatcher = _Dispatcher(client, address, requests, names_workers=most_threads > 1)
    try:
        while not ended.is_set() and (dispatcher.next_order() or dispatcher.running):
            dispatcher.survey()
            dispatcher.send()
            dispatcher.require_a_large_worker()
            yield from dispatcher.finished()
    except Exception as error:
        if client.status != "running":
            raise dispatcher.lost() from error
        raise
    finally:
        client.close()
        # A fetch from a lost worker leaves a task that logs when collected. On Python 3.11 that can break ast.parse.
        gc.collect()


def _address_in(file: Path, ended: threading.Event) -> str:
    """Read a scheduler's address from the file that it writes once it listens.

    Dask's client would wait for that without end.
    """
    deadline = time.monotonic() + STARTING_SECONDS
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError):
            if ended.wait(0.1) or time.monotonic() > deadline:
                raise InputError(
                    f"{file}: no Dask scheduler has written its address there within {STARTING_SECONDS} s; "
                    "start one with this --scheduler-file"
                ) from None


class _Dispatcher:
    def __init__(self, client: Any, address: str, requests: Iterator[Keyed], names_workers: bool) -> None:
        self.client, self.address, self.requests, self.names_workers = client, address, requests, names_workers
        self.waiting: deque[_Order] = deque()
        self.running: dict[Any, _Order] = {}  # by future
        self.threads: dict[str, int] = {}  # by worker
        self._news = threading.Event()
        self._surveyed, self._served = -math.inf, time.monotonic()
        self._demand: Any = None
        self._had_workers: bool | None = None  # at the last survey

    def next_order(self) -> _Order | None:
        if not self.waiting and (keyed := next(self.requests, None)):
            self.waiting.append(_Order(*keyed))
        return self.waiting[0] if self.waiting else None

    def survey(self) -> None:
        """Learn who the workers are, and take back the runs that wait for one who has left."""
        if time.monotonic() < self._surveyed + SURVEY_SECONDS:
            return
        try:
            self.threads, self._surveyed = self.client.nthreads(), time.monotonic()
        except Exception as error:  # of several types, by how far the client has got with closing
            raise self.lost() from error
        if not self.threads and self._had_workers is not False:
            cause = "has lost its last worker" if self._had_workers else "has no workers"
            caution(
                f"The scheduler at {self.address} {cause}; waiting for some to join. "
                "If you stop the study, the same command resumes it."
            )
            self._demand = self.client.submit(int, pure=False)  # an adaptive cluster starts none without a task
        self._had_workers = bool(self.threads)
        for future, order in list(self.running.items()):
            if order.worker is not None and order.worker not in self.threads:
                future.cancel()
                self.waiting.appendleft(self.running.pop(future))

    def send(self) -> None:
        """Submit runs in the study's order, so that runs of few threads never crowd out one of many."""
        free = dict(self.threads)
        for sent in self.running.values():
            if sent.worker is not None:
                free[sent.worker] -= sent.threads
        most_running = 4 * max(8, sum(self.threads.values()))
        while len(self.running) < most_running and (order := self.next_order()):
            if self.names_workers:
                if max(free.values(), default=0) < order.threads:
                    return
                order.worker = max(free, key=free.__getitem__)
                free[order.worker] -= order.threads
            future = self.client.submit(_run_on_dask, order.request, pure=False, workers=order.worker)
            future.add_done_callback(lambda _: self._news.set())
            self.running[future] = self.waiting.popleft()

    def require_a_large_worker(self) -> None:
        if self.running or not self.threads:
            self._served = time.monotonic()
        elif time.monotonic() > self._served + JOINING_SECONDS:
            needed = self.waiting[0].threads
            raise InputError(
                f"a run takes {needed} threads, but no worker at {self.address} has more than "
                f"{max(self.threads.values())}. Start workers with --nthreads {needed}, or lower the study's "
                "`threads`. Runs stored so far are kept"
            )

    def finished(self) -> Iterator[Keyed]:
        """The rows that are ready after a short wait."""
        self._news.wait(SURVEY_SECONDS)
        self._news.clear()
        for future in [future for future in self.running if future.done()]:
            if future.status == "cancelled":
                raise self.lost()
            try:
                row = dict(future.result(timeout=self.running[future].fetch_seconds))
            except Exception as error:
                if future.status != "error" and isinstance(error, OSError | CancelledError):
                    self.running[future].fetch_seconds *= 2  # the row is large, or the next survey finds a loss
                    return
                row = {"status": "error", "message": f"on the cluster: {type(error).__name__}: {error}"}
            yield self.running.pop(future).key, row

    def lost(self) -> InputError:
        return InputError(
            f"the scheduler at {self.address} was lost. Runs stored so far are kept; repeat the command to resume"
        )


def _run_on_dask(request: dict[str, Any]) -> dict[str, Any]:
    """Run a request on a Dask worker, in a process of its own here too, so that it cannot take the worker down."""
    if not hasattr(_on_dask_thread, "supervisor"):
        _on_dask_thread.supervisor = Supervisor(get_worker().state.nthreads)
    return dict(_on_dask_thread.supervisor.run(request))
