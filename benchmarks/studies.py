"""Targets for studies, and for reading and checking at scale."""

import json
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from harness import main

import lotbench
from lotbench.catalogue import PROBLEMS
from lotbench.experiments.study import store
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study
from lotbench.formats.tables import write_instance

STUDY = [sys.executable, "-m", "lotbench", "study"]


def _timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _study(folder: str, count: int, seeds: int, methods: list[str], top: str = "") -> Path:
    text = f'{top}\nseeds = {list(range(seeds))}\n[[instances]]\ngenerate = "flowshop-streaming"\ncount = {count}\n'
    path = Path(folder) / "study.toml"
    path.write_text(
        text
        + "settings = { lots = 20, machines = 10 }\n"
        + "".join(f'[[methods]]\nname = "{name}"\n' for name in methods)
    )
    return path


def overhead(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        seconds = _timed(partial(lotbench.run_study, _study(folder, 50, 20, ["neh"]), folder, jobs=1))
        print(
            f"{(seconds - lotbench.study_results(folder)['seconds'].sum()):.1f} "
            "ms a run beyond the method, start-up included"
        )


def scaling(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec = _study(folder, 20, 4, ["ig"], "iterations = 4000")
        one, two = (_timed(partial(lotbench.run_study, spec, f"{folder}/{jobs}", jobs=jobs)) for jobs in (1, 2))
        print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


def large_store(options: Namespace) -> None:
    """The 100,000 rows are copies of real runs: four methods on 250 instances."""
    with tempfile.TemporaryDirectory() as folder:
        methods, top = ["neh", "ro", "tabu", "ig"], "iterations = 5"
        lotbench.run_study(_study(folder, 250, 1, methods, top), folder)
        spec = _study(folder, 250, 100, methods, top)
        tasks = plan_of(*read_study(str(spec)), False, False, None).tasks
        firsts = {(task.case.hash, task.entrant.label): task.key for task in tasks if task.seed == 0}
        with store.writing(Path(folder)) as stored, stored.connection as write:
            copy = f"INSERT INTO runs SELECT ?, {', '.join(store.RUN_COLUMNS)} FROM runs WHERE key = ?"
            write.executemany(
                copy, ((task.key, firsts[task.case.hash, task.entrant.label]) for task in tasks if task.seed)
            )
        for action in (["run", str(spec), "--out", folder], ["report", folder]):
            seconds = _timed(partial(subprocess.run, STUDY + action, check=True))
            print(f"study {action[0]}: {seconds:.1f} s")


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
                print(
                    f"{problem}, {count:,} {setting}:", ", ".join(f"{_timed(step):.3f}" for step in steps), flush=True
                )


if __name__ == "__main__":
    main(overhead, scaling, large_store, reading)
