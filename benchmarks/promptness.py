"""How soon lotbench starts, and how soon it stops."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from argparse import Namespace
from pathlib import Path

from harness import main, solve

import lotbench
from lotbench.solving.supervision import work_was_left_behind

EXAMPLES = ("rodoslu-equal", "rodoslu-consistent", "two-lots", "liao-2", "ghafari", "yavuz", "level")
LARGE = [
    ("flowshop-streaming", {"lots": 100, "machines": 20}),
    ("flowshop-streaming", {"lots": 100, "machines": 10, "sublots": 10, "sizing": "consistent"}),
    ("batch-flowshop", {"jobs": 400, "sizes": "small"}),
    ("jit-batching", {"products": 100, "demand": 10**6}),
    ("jit-sequencing", {"products": 2000, "batches": 200_000}),
    ("jobshop-streaming", {"lots": 20, "machines": 20, "sublots": 4, "sizing": "consistent", "lot_size": 60}),
    ("serial-batch", {"jobs": 5000, "sizes": "large", "machines": "many"}),
    ("flowshop-streaming", {"design": "pan-ruiz", "lots": 150, "machines": 20}),
    (
        "flowshop-streaming",
        {"lots": 100, "machines": 10, "sublots": 5, "sizing": "consistent", "objective": "tardiness"},
    ),
    ("jobshop-streaming", {"lots": 30, "machines": 10, "sublots": 4, "choices": 3, "setups": True}),
    ("batch-flowshop", {"jobs": 400, "machines": 3, "buffers": "blocking"}),
    ("batch-flowshop", {"jobs": 2000, "machines": 1}),
]


FLOW, JOB, BATCH = "flowshop-streaming", "jobshop-streaming", "batch-flowshop"
LINE, FLEXIBLE = {"lots": 12, "machines": 3, "sublots": 2}, {"lots": 4, "machines": 3, "sublots": 2, "choices": 2}
FREE, NO_WAIT = {"sizing": "consistent"}, {"buffers": "no-wait"}
# One of each set of kernels that `auto` may need: the problem, the generator's settings, and options.
VARIANTS = {
    "flow shop, 12 lots, consistent": (FLOW, LINE, FREE),
    "flow shop, tardiness": (FLOW, {**LINE, "objective": "tardiness"}, {}),
    "flow shop, no-wait": (FLOW, LINE, NO_WAIT),
    "flow shop, no-wait, consistent": (FLOW, LINE, NO_WAIT | FREE),
    "flow shop, changeovers, consistent": (FLOW, {"design": "pan-ruiz", "lots": 12, "machines": 3}, FREE),
    "job shop, consistent": (JOB, {"lots": 4, "machines": 3, "sublots": 2}, FREE),
    "job shop, flexible": (JOB, FLEXIBLE, {}),
    "job shop, flexible, setups, consistent": (JOB, {**FLEXIBLE, "setups": True}, FREE),
    "job shop, tardiness": (JOB, {"lots": 4, "machines": 3, "sublots": 2, "objective": "tardiness"}, {}),
    "three batch machines, blocking": (BATCH, {"jobs": 20, "machines": 3, "buffers": "blocking"}, {}),
    "one batch machine": (BATCH, {"jobs": 30, "machines": 1}, {}),
    "one batch machine, lateness": (BATCH, {"jobs": 30, "machines": 1, "objective": "max-lateness"}, {}),
}


def _seconds(*arguments: str, cache: str) -> float:
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "lotbench", *arguments],
        env=os.environ | {"LOTBENCH_CACHE": cache},
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - began


def _start(label: str, source: str, *arguments: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        first, again = (_seconds("solve", source, "-o", f"{folder}/r.json", *arguments, cache=folder) for _ in range(2))
        check, usage = _seconds("check", source, f"{folder}/r.json", cache=folder), _seconds("--help", cache=folder)
    print(
        f"{label}: first solve {first:.1f} s, then {again:.2f} s; check {check:.2f} s; --help {usage:.2f} s", flush=True
    )


def start_up(options: Namespace) -> None:
    """The examples to their proofs; the variants for 0.2 s."""
    for name in EXAMPLES:
        _start(name, f"example:{name}")
    for label, (problem, settings, changes) in VARIANTS.items():
        instance = lotbench.from_dict(lotbench.generate(problem, options.first_seed, **settings).to_dict(), **changes)
        with tempfile.TemporaryDirectory() as folder:
            Path(source := f"{folder}/instance.json").write_text(json.dumps(instance.to_dict()))
            _start(label, source, "-t", "0.2")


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
        print(f"{instance.name}: {', '.join(delays)}", flush=True)


if __name__ == "__main__":
    main(start_up, stopping)
