"""Carries out requests on this machine or on a Dask cluster, and yields the rows in the batches that are ready.

The work is done on other threads. The caller's only waits in short spells, since on Windows Ctrl-C ends no wait.
"""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial

from lotbench.errors import InputError
from lotbench.experiments.study.supervisor import POLL_SECONDS, Keyed, Supervisor

Source = Callable[[], Generator[Keyed, None, None]]
PARTING_SECONDS = 2  # for a Dask client to withdraw its runs


def locally(requests: Iterator[Keyed], jobs: int) -> Generator[list[Keyed], None, None]:
    supervisors, lock, ended = [Supervisor(jobs) for _ in range(jobs)], threading.Lock(), threading.Event()

    def serve(supervisor: Supervisor) -> Generator[Keyed, None, None]:
        while not ended.is_set():
            with lock:
                key, request = next(requests, ("", {}))
            if not key:
                return
            yield key, supervisor.run(request)

    try:
        yield from _gathered([partial(serve, supervisor) for supervisor in supervisors], 4 * jobs, ended)
    finally:
        for supervisor in supervisors:
            supervisor.close()


def on_dask(requests: Iterator[Keyed], address: str, most_threads: int = 1) -> Generator[list[Keyed], None, None]:
    """Run the requests on a Dask cluster. `most_threads` is the most that one of them takes."""
    try:
        from lotbench.experiments.study.cluster import rows_from
    except ImportError:
        raise InputError('--scheduler needs Dask: install lotbench with its extra, pip install ".[cluster]"') from None
    ended = threading.Event()
    yield from _gathered([partial(rows_from, address, requests, most_threads, ended)], 256, ended, PARTING_SECONDS)


def _gathered(
    sources: Sequence[Source], backlog: int, ended: threading.Event, parting_seconds: float = 0
) -> Generator[list[Keyed], None, None]:
    """Yield the rows of the sources, each run on a thread of its own.

    On leaving, set `ended` and give them a while to end.
    """
    # Bounded, so that a writer that cannot go on holds the workers back.
    done: queue.Queue[Keyed | BaseException | None] = queue.Queue(backlog)

    def hand_over(entry: Keyed | BaseException | None) -> None:
        while not ended.is_set():
            with suppress(queue.Full):
                return done.put(entry, timeout=POLL_SECONDS)

    def drain(source: Source) -> None:
        try:
            with closing(source()) as rows:
                for row in rows:
                    hand_over(row)
            hand_over(None)
        except BaseException as error:
            hand_over(error)

    threads, working = [threading.Thread(target=drain, args=(each,), daemon=True) for each in sources], len(sources)
    try:
        for thread in threads:
            thread.start()
        while working:
            try:
                batch = [done.get(timeout=POLL_SECONDS), *(done.get_nowait() for _ in range(done.qsize()))]
            except queue.Empty:
                continue
            working -= batch.count(None)
            yield [entry for entry in batch if isinstance(entry, tuple)]
            for entry in batch:
                if isinstance(entry, BaseException):
                    raise entry
    finally:
        ended.set()
        deadline = time.monotonic() + parting_seconds
        while time.monotonic() < deadline and any(thread.is_alive() for thread in threads):
            time.sleep(POLL_SECONDS)
