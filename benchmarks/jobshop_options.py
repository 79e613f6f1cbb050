"""Targets for the job shop's options. The published sets are in the folder that --data names."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from harness import against, main, published, report, seeds, solve, solve_alone, worse_count

import lotbench

PROBLEM = "jobshop-streaming"
FLEXIBLE: dict[str, Any] = {"lots": 10, "machines": 6, "sublots": 3, "choices": 3}
SETUPS: dict[str, dict[str, Any]] = {
    "no setups": {},
    "setups": {"setups": True},
    "all three kinds of setup": {"setups": True, "sublot_setups": True, "changeovers": True},
}


def _set(options: Namespace, folder: str, *patterns: str, seconds: float = 10, **settings: Any) -> None:
    paths = sorted(path for pattern in patterns for path in (Path(options.data) / folder).glob(pattern))
    instances = {path.stem: lotbench.read(path, **settings) for path in paths}
    against(", ".join(patterns), instances, published(options, f"{folder}/bounds.csv"), seconds)


def _generated(options: Namespace, design: int, count: int, **settings: Any) -> list[Any]:
    return [lotbench.generate(PROBLEM, seed, **settings) for seed in seeds(options, design, count)]


def brandimarte(options: Namespace) -> None:
    _set(options, "flexible", "mk0*.txt", "mk10.txt")


def barnes(options: Namespace) -> None:
    _set(options, "flexible", "mt10*.txt", "set*.txt")


def dauzere_peres(options: Namespace) -> None:
    _set(options, "flexible", "dpp*.txt", seconds=options.time_limit or 30)


def proofs(options: Namespace) -> None:
    _set(options, "flexible", "kacem*.txt", "fattahi?.txt", "fattahi1[0-6].txt")


def hybrid(options: Namespace) -> None:
    _set(options, "hybrid", "hfs*.txt")


def zhao(options: Namespace) -> None:
    _set(options, "flexible-streaming", "P?.csv", sizing="consistent", sublots=4)


def gaps(options: Namespace) -> None:
    for design, (label, setups) in enumerate(SETUPS.items()):
        report(label, map(solve, _generated(options, design, 10, **FLEXIBLE, **setups)))


def sums(options: Namespace) -> None:
    for design, objective in enumerate(("flow-time", "tardiness"), len(SETUPS)):
        instances = _generated(options, design, 5, lots=10, machines=10, sublots=2, objective=objective)
        ours, theirs = ([solve(instance, method) for instance in instances] for method in ("auto", "cp"))
        pairs = [(a.objective, b.objective) for a, b in zip(ours, theirs, strict=True)]
        report(objective, ours, f"worse than cp {worse_count(ours, theirs)} {pairs}")


def large(options: Namespace) -> None:
    for design, setups in enumerate(SETUPS.values()):
        solve_alone(*_generated(options, design, 1, lots=50, machines=15, sublots=8, choices=3, **setups)[:1])


if __name__ == "__main__":
    main(brandimarte, barnes, dauzere_peres, proofs, hybrid, zhao, gaps, sums, large)
