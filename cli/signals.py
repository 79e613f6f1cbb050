"""Makes SIGTERM and SIGHUP act as Ctrl-C does, and keeps all three from costing a finished result."""

import os
import signal
import time
from types import FrameType

INTERRUPTED = 128 + signal.SIGINT
REPEAT_SECONDS = 3  # a shell or a job manager may send its signal twice; one that comes later insists
_HANDLED = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

_received: list[tuple[int, float]] = []  # each signal with its time
_is_finishing = False


def install() -> None:
    """Install the handlers. A signal that is ignored, as SIGHUP is under `nohup`, stays ignored."""
    before = {
        number: signal.signal(number, _handle) for number in _HANDLED if signal.getsignal(number) != signal.SIG_IGN
    }
    if hasattr(os, "register_at_fork"):  # a user's process pool ends its workers with SIGTERM
        os.register_at_fork(after_in_child=lambda: [signal.signal(*each) for each in before.items()])


def finishing() -> None:
    """Let a first signal only set the exit code from now on: the work is done, and is being saved and printed."""
    global _is_finishing
    _is_finishing = True


def exit_code(otherwise: int) -> int:
    return 128 + _received[0][0] if _received else otherwise


def _handle(number: int, frame: FrameType | None) -> None:
    _received.append(own := (number, now := time.monotonic()))
    if (_received[0] is own and not _is_finishing) or now - _received[0][1] > REPEAT_SECONDS:
        raise KeyboardInterrupt
