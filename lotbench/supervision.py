"""Runs a method on its own thread, so that the clock and Ctrl-C are watched whatever it is doing."""

import ctypes
import math
import threading
from collections.abc import Callable

from lotbench import compile_clock
from lotbench.notes import note
from lotbench.run import Run, Stopped

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.6  # for a solver to hand over its incumbent once the run is over
SILENT_WAIT_SECONDS = 1.0
THREAD_NAME = "lotbench-method"

_left_behind: dict[threading.Thread, threading.Event] = {}  # each with the event of its end


def allowance(time_limit: float) -> float:
    """How long a user's code may take before it counts as hung."""
    return 1.1 * time_limit + 3


def supervise(
    run: Run, work: Callable[[], None], on_poll: Callable[[], None] | None = None, guest: str | None = None
) -> None:
    """Return when the work ends, or shortly after the run is over. Work that overruns is left to end alone.

    `guest` names the user's function that the work calls. That keeps its own clock, so it has its `allowance`; then,
    or on Ctrl-C, it is sent a KeyboardInterrupt.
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
    thread = threading.Thread(target=guarded, name=THREAD_NAME, daemon=guest is not None)
    thread.start()
    leave_at = math.inf
    try:
        while run.elapsed() < leave_at:
            try:
                if ended.wait(POLL_SECONDS):
                    break
                if math.isinf(leave_at) and run.over() and (guest is None or _is_out_of_time(run, guest, thread)):
                    leave_at = run.elapsed() + GRACE_SECONDS
                if on_poll is not None:
                    on_poll()
            except KeyboardInterrupt:
                run.stopped_by = "interrupt"
    except BaseException:
        run.stop("error")
        raise
    finally:
        run.freeze()
        if not ended.is_set() and not run.testimony.is_in_users_code:
            _left_behind[thread] = ended
    if failures:
        raise failures[0]


def _is_out_of_time(run: Run, guest: str, thread: threading.Thread) -> bool:
    limit = run.budget.time_limit
    if run.stopped_by == "time-limit":
        elapsed = run.elapsed()
        # A function that calls `solve` may be the first to need a method's kernels.
        if elapsed - compile_clock.part_of_the_last(elapsed) < allowance(limit):
            return False
        if run.testimony.is_in_users_code:
            cause = f"did not end within {allowance(limit):.3g} s, and was stopped; its time limit is {limit:g} s"
            run.testimony.fail("overrun", f"{guest} {cause}.")
    if run.testimony.is_in_users_code and thread.ident is not None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), ctypes.py_object(KeyboardInterrupt))
    return True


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
