"""Targets for studies."""

import subprocess
import sys
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

from harness import main, timed

import lotbench
from lotbench.experiments.study import store
from lotbench.experiments.study.plan import plan_of
from lotbench.experiments.study.specification import read_study

STUDY = [sys.executable, "-m", "lotbench", "study"]


def _study(folder: str, count: int, seeds: int, methods: list[str], top: str = "") -> Path:
    top += "\nindependent_classes = false"  # the instances that the figures in the docs are from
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
        seconds = timed(partial(lotbench.run_study, _study(folder, 50, 20, ["neh"]), folder, jobs=1))
        print(
            f"{(seconds - lotbench.study_results(folder)['seconds'].sum()):.1f} "
            "ms a run beyond the method, start-up included"
        )


def scaling(options: Namespace) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spec = _study(folder, 20, 4, ["ig"], "iterations = 4000")
        one, two = (timed(partial(lotbench.run_study, spec, f"{folder}/{jobs}", jobs=jobs)) for jobs in (1, 2))
        print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


def large_store(options: Namespace) -> None:
    """The 100,000 rows are copies of real runs: four methods on 250 instances."""
    with tempfile.TemporaryDirectory() as folder:
        methods, top = ["neh", "ro", "tabu", "ig"], "iterations = 5"
        lotbench.run_study(_study(folder, 250, 1, methods, top), folder)
        spec = _study(folder, 250, 100, methods, top)
        tasks = plan_of(*read_study(str(spec)), False, False, None).tasks
        firsts = {(task.case.hash, task.configuration.label): task.key for task in tasks if task.seed == 0}
        with store.writing(Path(folder)) as stored, stored.connection as write:
            copy = f"INSERT INTO runs SELECT ?, {', '.join(store.RUN_COLUMNS)} FROM runs WHERE key = ?"
            write.executemany(
                copy, ((task.key, firsts[task.case.hash, task.configuration.label]) for task in tasks if task.seed)
            )
        for action in (["run", str(spec), "--out", folder], ["report", folder]):
            seconds = timed(partial(subprocess.run, STUDY + action, check=True))
            print(f"study {action[0]}: {seconds:.1f} s")


if __name__ == "__main__":
    main(scaling, overhead, large_store)  # `scaling` first: right after `overhead`, its one worker is too slow
