"""How soon lotbench starts, and how soon it stops."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from argparse import Namespace

from harness import main, solve

import lotbench
from lotbench.supervision import work_was_left_behind

EXAMPLES = ("rodoslu-equal", "rodoslu-consistent", "two-lots", "liao-2", "ghafari", "yavuz", "level")
LARGE = [
    ("flowshop-streaming", {"lots": 100, "machines": 20}),
    ("flowshop-streaming", {"lots": 100, "machines": 10, "sublots": 10, "sizing": "consistent"}),
    ("batch-flowshop", {"jobs": 400, "sizes": "small"}),
    ("jit-batching", {"products": 100, "demand": 10**6}),
    ("jit-sequencing", {"products": 2000, "batches": 200_000}),
    ("jobshop-streaming", {"lots": 20, "machines": 20, "sublots": 4, "sizing": "consistent", "lot_size": 60}),
    ("serial-batch", {"jobs": 5000, "sizes": "large", "machines": "many"}),
]


def _seconds(*arguments: str, cache: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "lotbench", *arguments],
        env=os.environ | {"LOTBENCH_CACHE": cache},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def start_up(options: Namespace) -> None:
    for name in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            first, again = (
                _seconds("solve", f"example:{name}", "-o", f"{folder}/r.json", cache=folder) for _ in range(2)
            )
            check, usage = (
                _seconds("check", f"example:{name}", f"{folder}/r.json", cache=folder),
                _seconds("--help", cache=folder),
            )
        print(
            f"{name}: first solve {first:.1f} s, then {again:.2f} s; check {check:.2f} s; --help {usage:.2f} s",
            flush=True,
        )


def stopping(options: Namespace) -> None:
    """Every method on a large instance: seconds past a limit of 1 s, and seconds after Ctrl-C at 0.5 s."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for problem, settings in LARGE:
        instance, delays = lotbench.generate(problem, options.first_seed, **settings), []
        for method in lotbench.methods(instance):
            sent = threading.Event()

            def interrupt(seconds: float, objective: float | None, bound: float, sent: threading.Event = sent) -> None:
                if seconds > 0.5 and not sent.is_set():
                    sent.set()
                    signal.raise_signal(signal.SIGINT)

            try:
                late, deaf = (
                    solve(instance, method.name, 1).seconds - 1,
                    solve(instance, method.name, 60, progress=interrupt).seconds - 0.5,
                )
                delays.append(f"{method.name} {max(0, late):.2f}/{max(0, deaf):.2f}")
            except lotbench.InputError:
                delays.append(f"{method.name} refused")
            while work_was_left_behind():
                time.sleep(0.1)
        print(f"{problem}: {', '.join(delays)}", flush=True)


if __name__ == "__main__":
    main(start_up, stopping)
