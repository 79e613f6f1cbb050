"""Targets for reading and checking at scale, and for refusing what is past a limit."""

import json
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from functools import partial
from pathlib import Path

from harness import main, timed

import lotbench
from lotbench.catalogue import PROBLEMS
from lotbench.formats.tables.table_files import write_instance


def reading(options: Namespace) -> None:
    """Seconds to read as JSON, to read as CSV and to check, at two sizes a factor of ten apart."""
    for problem, setting, size in zip(
        PROBLEMS,
        ("lots", "jobs", "products", "batches", "lots", "jobs"),
        (1000, 2000, 100, 20_000, 200, 5000),
        strict=True,
    ):
        for count in (size, 10 * size):
            instance = lotbench.generate(problem, **{setting: count})
            solution = lotbench.solve(instance, time_limit=0.3, iterations=0).solution
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "i.json").write_text(json.dumps(instance.to_dict()))
                write_instance(instance, Path(folder, "i.csv"))
                steps = [partial(lotbench.read, Path(folder, name)) for name in ("i.json", "i.csv")] + [
                    partial(lotbench.check, instance, solution)
                ]
                print(f"{problem}, {count:,} {setting}:", ", ".join(f"{timed(step):.3f}" for step in steps), flush=True)


def refusals(options: Namespace) -> None:
    """Seconds for the whole command."""

    def shop(lot: str, count: int) -> str:
        return '{"problem": "flowshop-streaming", "lots": [' + ",".join([lot] * count) + "]}"

    cases = {
        "size.json": " " * 70_000_000,
        "nesting.json": "[" * 1_000_000,
        "values.json": shop('{"size":1,"times":[1,2,3,4,5,6,7,8,9]}', 1_000_000),
        "lots.json": shop('{"size":1,"times":[1,2]}', 500_000),
        "operations.json": shop('{"size":1000000,"sublots":1000000,"times":[1,2]}', 1000),
        "cells.csv": "lot,time 1,time 2\n" + "1,2,3\n" * 3_000_000,
        "rows.csv": "size,sublots,time 1,time 2\n" + "1,1,2,3\n" * 500_000,
        "more.csv": "size,sublots,time 1,time 2\n" + "1,1,2,3\n" * 150_000,
        "counts.txt": "1000000000 1000000\n1 2 3\n",
        "model.json": shop('{"size":1,"times":[1,2,3,4,5]}', 3000),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in cases.items():
            Path(folder, name).write_text(text)
            command, began = [sys.executable, "-m", "lotbench", "solve", name, "-m", "ip"], time.perf_counter()
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
            print(
                f"{time.perf_counter() - began:.1f} s, exit {done.returncode}: {done.stderr.strip()[-160:]}", flush=True
            )


if __name__ == "__main__":
    main(reading, refusals)
