"""Targets for the batch shop's options. The published sets are in the folder that --data names."""

from argparse import Namespace
from itertools import product
from pathlib import Path
from typing import Any

from harness import against, keep_schedules, main, published, report, seeds, solve, solve_alone, worse_count

import lotbench

PROBLEM, FOLDER = "batch-flowshop", "one-batch-machine"
SHOPS: dict[str, dict[str, Any]] = {
    "3 machines": {"machines": 3},
    "5 machines": {"machines": 5},
    "blocking": {"buffers": "blocking"},
}
SIZES = ("small", "wide", "large")


def _daste(options: Namespace, jobs: int, seconds: float) -> dict[str, lotbench.Result]:
    """Returns the results for the instances that the table leaves open."""
    table = published(options, f"{FOLDER}/daste/bounds.csv")
    paths = sorted((Path(options.data) / FOLDER / "daste").glob(f"bp{jobs}-*.txt"))
    results = against(f"{jobs} jobs", {path.stem: lotbench.read(path) for path in paths}, table, seconds)
    rows = [(path.stem, result, table[path.stem]) for path, result in zip(paths, results, strict=True)]
    were_open = {name: result for name, result, row in rows if not row["upper"] or row["lower"] != row["upper"]}
    print(f"closed {sum(result.status == 'optimal' for result in were_open.values())} of {len(were_open)} open")
    return were_open


def daste(options: Namespace) -> None:
    for jobs in (10, 20, 50):
        _daste(options, jobs, 10)


def daste_open(options: Namespace) -> None:
    """Also writes the schedules of the open instances, with their bounds."""
    for jobs in (75, 100):
        keep_schedules("daste", _daste(options, jobs, options.time_limit or 20), "batches")


def trindade(options: Namespace) -> None:
    for capacity in (20, 100, 1000):
        paths = sorted((Path(options.data) / FOLDER / "trindade").glob(f"B{capacity}_*processing*.txt"))
        report(f"capacity {capacity}", (solve(lotbench.read(path)) for path in paths))


def queiroga(options: Namespace) -> None:
    table = published(options, f"{FOLDER}/queiroga/bounds.csv")
    for jobs in (20, 50, 75):
        paths = sorted((Path(options.data) / FOLDER / "queiroga").glob(f"*_{jobs}J_*.dat"))
        results = against(f"{jobs} jobs", {path.stem: lotbench.read(path) for path in paths}, table)
        reached = sum(run.bound >= float(table[path.stem]["lower"]) for path, run in zip(paths, results, strict=True))
        print(f"bounds at or above the table's: {reached} of {len(paths)}")


def huge(options: Namespace) -> None:
    for design, (least, most) in enumerate([(1, 20), (4, 16), (2, 8)]):
        settings = {"machines": 1, "capacity": 20, "max_time": 20, "min_size": least, "max_size": most}
        solve_alone(lotbench.generate(PROBLEM, seeds(options, design, 1)[0], jobs=100_000, **settings), time_limit=30)


def _generated(options: Namespace, jobs: int, count: int) -> dict[str, list[Any]]:
    instances: dict[str, list[Any]] = {label: [] for label in SHOPS}
    for design, (label, sizes) in enumerate(product(SHOPS, SIZES)):
        for seed in seeds(options, design, count):
            instances[label].append(lotbench.generate(PROBLEM, seed, jobs=jobs, sizes=sizes, **SHOPS[label]))
    return instances


def ten(options: Namespace) -> None:
    for label, instances in _generated(options, 10, 10).items():
        report(label, map(solve, instances))


def fifty(options: Namespace) -> None:
    for label, instances in _generated(options, 50, 2).items():
        results = [solve(instance) for instance in instances]
        report(label, results, " ".join(f"{result.gap:.1%}" for result in results))


def against_liao(options: Namespace) -> None:
    for label, instances in _generated(options, 50, 1).items():
        ours = [solve(instance, time_limit=1) for instance in instances]
        theirs = [solve(instance, "liao", options.time_limit or 20) for instance in instances]
        pairs = [(a.objective, b.objective) for a, b in zip(ours, theirs, strict=True)]
        report(label, ours, f"worse than liao {worse_count(ours, theirs)} {pairs}")


if __name__ == "__main__":
    main(daste, daste_open, trindade, queiroga, huge, ten, fifty, against_liao)
