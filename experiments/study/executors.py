"""Carries out requests on this machine or on a Dask cluster, and yields the rows in the batches that are ready."""

import queue
import threading
from collections.abc import Generator, Iterator
from itertools import islice
from typing import Any

from lotbench.errors import InputError
from lotbench.experiments.study.supervisor import Supervisor

Keyed = tuple[str, dict[str, Any]]
_on_dask_thread = threading.local()


def locally(requests: Iterator[Keyed], jobs: int) -> Generator[list[Keyed], None, None]:
    supervisors, lock = [Supervisor(jobs) for _ in range(jobs)], threading.Lock()
    # Bounded, so that a writer that cannot go on holds the workers back.
    done: queue.Queue[Keyed | BaseException | None] = queue.Queue(4 * jobs)

    def serve(supervisor: Supervisor) -> None:
        try:
            while not supervisor.is_closed:
                with lock:
                    key, request = next(requests, ("", {}))
                if not key:
                    break
                done.put((key, supervisor.run(request)))
            done.put(None)
        except BaseException as error:
            done.put(error)

    for supervisor in supervisors:
        threading.Thread(target=serve, args=(supervisor,), daemon=True).start()
    try:
        while jobs:
            batch = [done.get(), *(done.get() for _ in range(done.qsize()))]
            jobs -= batch.count(None)
            yield [entry for entry in batch if isinstance(entry, tuple)]
            for entry in batch:
                if isinstance(entry, BaseException):
                    raise entry
    finally:
        for supervisor in supervisors:
            supervisor.close()


def on_dask(requests: Iterator[Keyed], address: str) -> Generator[list[Keyed], None, None]:
    """Dask gives the runs of a worker that is lost to the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask: install lotbench with its extra, pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        keys: dict[Any, str] = {}
        running = as_completed(loop=client.loop)
        while True:
            room = 4 * max(8, sum(client.nthreads().values())) - len(keys)
            for key, request in islice(requests, max(0, room)):
                future = client.submit(_run_on_dask, request, pure=False)
                keys[future] = key
                running.add(future)
            if not keys:
                return
            batch = running.next_batch()
            if any(future.status == "cancelled" for future in batch):
                raise InputError(
                    f"the scheduler at {address} was lost. Runs stored so far are kept; repeat the command to resume"
                )
            yield [(keys.pop(future), _row_of(future)) for future in batch]


def _row_of(future: Any) -> dict[str, Any]:
    try:
        return dict(future.result())
    except Exception as error:
        return {"status": "error", "message": f"on the cluster: {type(error).__name__}: {error}"}


def _run_on_dask(request: dict[str, Any]) -> dict[str, Any]:
    """A run has its own process here too, so it cannot take the Dask worker down."""
    from distributed import get_worker

    if not hasattr(_on_dask_thread, "supervisor"):
        _on_dask_thread.supervisor = Supervisor(get_worker().state.nthreads)
    return dict(_on_dask_thread.supervisor.run(request))
