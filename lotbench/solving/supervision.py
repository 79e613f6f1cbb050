"""Runs a method on its own thread, so that the clock and Ctrl-C are watched whatever it is doing."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lotbench.notes import note
from lotbench.solving import stopping
from lotbench.solving.run import Run, Stopped

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.6  # for a solver to hand over its incumbent once the run is over
SILENT_WAIT_SECONDS = 1.0
THREAD_NAME = "lotbench-method"

_left_behind: dict[threading.Thread, threading.Event] = {}  # each with the event of its end


def allowance(time_limit: float) -> float:
    """How long a user's code may take before it counts as hung."""
    return 1.1 * time_limit + 3


def supervise(
    run: Run, work: Callable[[], None], on_poll: Callable[[], None] | None = None, user_function: str | None = None
) -> None:
    """Return when the work ends, or shortly after the run is over. Work that overruns is left to end alone.

    `user_function` names the user's function that the work calls. It is stopped on Ctrl-C, at the limit if it is
    a stream that has answered, and else after its `allowance`.
    """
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

    # A user's function may never return, and must not keep the process alive.
    thread = threading.Thread(target=guarded, name=THREAD_NAME, daemon=user_function is not None)
    leave_at, is_started = math.inf, False
    try:
        while True:
            try:
                if not is_started:  # the work may have found something before `start` returns
                    is_started = True
                    thread.start()
                if run.elapsed() >= leave_at or ended.wait(POLL_SECONDS):
                    break
                if stopping.is_requested():  # a user's function has started this run, and is itself being stopped
                    run.stop("interrupt")
                if (
                    math.isinf(leave_at)
                    and run.over()
                    and (user_function is None or _is_out_of_time(run, user_function))
                ):
                    leave_at = run.elapsed() + GRACE_SECONDS
                    if user_function is not None:
                        run.stopper.stop()
                if on_poll is not None:
                    on_poll()
            except KeyboardInterrupt:
                run.stopped_by = "interrupt"
    except BaseException:
        run.stop("error")
        raise
    finally:
        run.freeze()
        if thread.is_alive() and not ended.is_set():
            run.stopper.stop()  # again, for a function that has caught the first and gone on
            if not run.user_log.is_in_users_code:
                _left_behind[thread] = ended
            elif run.stopped_by == "time-limit":
                run.warn(f"{user_function or 'Your code'} could not be stopped yet, and may slow down later runs.")
    if failures:
        raise failures[0]


@contextmanager
def ending_streams(run: Run) -> Iterator[None]:
    """End a user's stream on the calling thread at the time limit, if it has answered by then."""
    left = threading.Event()

    def watch() -> None:
        while not left.wait(POLL_SECONDS):
            if run.elapsed() >= run.user_log.ends_at and run.over():
                return run.stopper.stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        left.set()


def _is_out_of_time(run: Run, user_function: str) -> bool:
    limit = run.budget.time_limit
    if run.stopped_by == "time-limit" and run.elapsed() < run.user_log.ends_at:
        if run.elapsed() < allowance(limit):
            return False
        if run.user_log.is_in_users_code:
            cause = f"did not end within {allowance(limit):.3g} s, and was stopped; its time limit is {limit:g} s"
            run.user_log.fail("overrun", f"{user_function} {cause}.")
    return True


def wait_for_free_cores() -> None:
    """Wait for work that overran an earlier run, before a clock starts: it would slow the new run down."""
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
    """Whether a method that overran is still running."""
    for thread in threading.enumerate():
        if thread.name == THREAD_NAME:
            thread.join(0.02)
            if thread.is_alive():
                return True
    return False
