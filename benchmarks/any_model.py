"""`lns` against its own model, each for the same time. With `--data`, the model's results are kept in that folder."""

import json
import math
from argparse import Namespace
from pathlib import Path
from typing import Any

from harness import main, seeds, solve

import lotbench


def _plain(instance: Any, model: str, time_limit: float, folder: str | None) -> float:
    file = Path(folder or "") / f"{model}-{instance.content_hash()[:16]}-{time_limit:g}.json"
    if folder and file.exists():
        objective = json.loads(file.read_text())
    else:
        objective = solve(instance, model, time_limit).objective
        if folder:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(objective))
    return math.inf if objective is None else objective


def _contest(options: Namespace, problem: str, model: str, classes: list[dict[str, Any]]) -> None:
    time_limit, wins = options.time_limit or 10, []
    for design, settings in enumerate(classes):
        for seed in seeds(options, design, 1):
            instance = lotbench.generate(problem, seed, **settings)
            plain = _plain(instance, model, time_limit, options.data)
            ours = solve(instance, "lns", time_limit, model=model)
            wins.append(ours.objective is not None and ours.objective < plain * (1 - 1e-6))
            print(f"{settings}, seed {seed}: {model} {plain}, lns {ours.objective}, bound {ours.bound}", flush=True)
    print(f"lns is better than {model} on {sum(wins)} of {len(wins)}")


def liao(options: Namespace) -> None:
    classes = [{"jobs": jobs, "sizes": sizes} for jobs in (40, 70, 100) for sizes in ("small", "large", "wide")]
    _contest(options, "batch-flowshop", "liao", classes)


def ip(options: Namespace) -> None:
    classes = [
        {"lots": lots, "machines": machines, "sublots": 5, "sizing": sizing}
        for lots in (20, 30)
        for machines in (5, 10)
        for sizing in ("equal", "consistent")
    ]
    _contest(options, "flowshop-streaming", "ip", classes)


def job_shop(options: Namespace) -> None:
    classes = [
        {"lots": lots, "machines": machines, "sublots": sublots, "sizing": sizing, "lot_size": 12}
        for lots, machines, sublots in ((10, 5, 3), (10, 10, 2), (15, 10, 2), (20, 5, 2))
        for sizing in ("equal", "consistent")
    ]
    _contest(options, "jobshop-streaming", "milp", classes)


if __name__ == "__main__":
    main(liao, ip, job_shop)
