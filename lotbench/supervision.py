"""Runs a method on its own thread, so that the clock and Ctrl-C are watched whatever it is doing."""

import threading
from collections.abc import Callable

from lotbench.notes import note
from lotbench.run import Run, Stopped

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.6  # for a solver to hand over its incumbent once the run is over
SILENT_WAIT_SECONDS = 1.0
THREAD_NAME = "lotbench-method"

_left_behind: dict[threading.Thread, threading.Event] = {}  # each with the event of its end


def supervise(run: Run, work: Callable[[], None], on_poll: Callable[[], None] | None = None) -> None:
    """Return when the work ends, or shortly after the run is over. Work that overruns is left to end alone."""
    failures: list[BaseException] = []
    ended = threading.Event()

    def guarded() -> None:
        try:
            work()
        except Stopped:
            pass
        except BaseException as error:
            failures.append(error)
        finally:
            ended.set()

    thread = threading.Thread(target=guarded, name=THREAD_NAME)
    thread.start()
    over_since = None
    try:
        while over_since is None or run.elapsed() < over_since + GRACE_SECONDS:
            try:
                if ended.wait(POLL_SECONDS):
                    break
                if over_since is None and run.over():
                    over_since = run.elapsed()
                if on_poll is not None:
                    on_poll()
            except KeyboardInterrupt:
                run.stopped_by = "interrupt"
    except BaseException:
        run.stop("error")
        raise
    finally:
        run.freeze()
        if not ended.is_set():
            _left_behind[thread] = ended
    if failures:
        raise failures[0]


def wait_for_free_cores() -> None:
    """Before a clock starts: work that overran an earlier run would slow this one down."""
    for thread, ended in list(_left_behind.items()):
        if thread is threading.current_thread():
            continue
        waits = 0
        while not ended.wait(POLL_SECONDS):
            waits += 1
            if waits == round(SILENT_WAIT_SECONDS / POLL_SECONDS):
                note("Waiting for the solver of an earlier run to end. The clock has not started; Ctrl-C gives up.")
        _left_behind.pop(thread, None)


def work_was_left_behind() -> bool:
    """Whether a method that overran is still on its way out."""
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(0.02)
            if thread.is_alive():
                return True
    return False
