"""Stops a user's function from another thread, with a KeyboardInterrupt between two lines of the user's code.

An exception that is injected into a thread is raised wherever Python code runs next. That may be inside numba's
conversion of a compiled function's result, which does not look for errors and crashes the process. So the thread is
paused as a debugger pauses it: tracing is switched on only now, and the trace function chooses the place.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from lotbench.solving.user_log import UserLog

_NEVER_INSIDE = {"numba", "llvmlite", "importlib"}  # nor in anything that these call
_NOT_THE_USERS = {"lotbench", *sys.stdlib_module_names}
_requests: dict[int, Callable[[], bool]] = {}  # by thread: whether it may be stopped just now


class Stopper:
    """A handle on one thread's work, through which any other thread may stop it."""

    def __init__(self, may_stop: Callable[[], bool]) -> None:
        self._may_stop = may_stop
        self._thread: tuple[int, int] | None = None  # its identifier, and the address of its state
        self._lock = threading.Lock()  # the address holds only while the thread is within `accepting`

    @contextmanager
    def accepting(self) -> Iterator[None]:
        """Let the calling thread be stopped within the block."""
        thread, tracer = threading.get_ident(), sys.gettrace()
        self._thread = thread, _thread_state()
        try:
            yield
        finally:
            with self._lock:
                self._thread = None
                _requests.pop(thread, None)
                if sys.gettrace() is not tracer:
                    sys.settrace(tracer)

    def stop(self) -> None:
        """Ask the thread to stop. Compiled code or a blocking call goes on until it returns to the user's Python."""
        with self._lock:
            if self._thread is not None:
                thread, state = self._thread
                _requests[thread] = self._may_stop
                _start_tracing(state)
                frame = sys._current_frames().get(thread)
                while frame is not None:
                    frame.f_trace = _on_line if _is_safe(frame) else None
                    frame = frame.f_back


def is_requested() -> bool:
    """Whether the calling thread is to stop, for lotbench's own loops when a user's function has called them."""
    return threading.get_ident() in _requests


def _on_call(frame: FrameType, event: str, argument: Any) -> Any:
    if not is_requested():
        sys.settrace(None)
    return _on_line if is_requested() and _is_safe(frame) else None


def _on_line(frame: FrameType, event: str, argument: Any) -> Any:
    if event == "line" and (may_stop := _requests.get(threading.get_ident())) is not None and may_stop():
        _requests.pop(threading.get_ident())
        raise KeyboardInterrupt
    return _on_line


def _is_safe(frame: FrameType) -> bool:
    # numba calls a named tuple's class directly, so no frame of its own shows.
    if _package(frame) in _NOT_THE_USERS or _package(frame).startswith("namedtuple_"):
        return False
    caller: FrameType | None = frame
    while caller is not None and _package(caller) != "lotbench":
        if _package(caller) in _NEVER_INSIDE:
            return False
        caller = caller.f_back
    # Anywhere else the user's code has called lotbench, and a `solve` would take the exception for Ctrl-C and return.
    return caller is None or caller.f_code is UserLog.call.__code__


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


_thread_state = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThreadState_Get", ctypes.pythonapi))

if sys.version_info >= (3, 12):

    def _start_tracing(state: int) -> None:
        own, of_new_threads = sys.gettrace(), threading.gettrace()
        threading.settrace_all_threads(_on_call)  # the others switch it off at their next call
        threading.settrace(of_new_threads)
        sys.settrace(own)

else:  # Python 3.11 can do this for another thread only in C

    @ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)
    def _hand_over_to_python(*event: Any) -> int:
        sys.settrace(_on_call)
        return 0

    def _start_tracing(state: int) -> None:
        ctypes.pythonapi._PyEval_SetTrace(ctypes.c_void_p(state), _hand_over_to_python, None)
