"""Certified gaps of `auto` on each kind of instance, how they fall with time, and `auto` against our other methods."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import Random
from statistics import mean
from typing import Any

from harness import main, report, seeds, solve

import lotbench

FLOW, JOB, BATCH = "flowshop-streaming", "jobshop-streaming", "batch-flowshop"
LIMITS = (1, 10, 60)
OUR_METHODS = ("bnb", "cp", "fds", "partition", "subsets", "tour", "ig", "joint", "anneal", "tabu", "search")


def generated(problem: str, options: dict[str, Any] | None = None, **settings: Any) -> Callable[[int], Any]:
    return lambda seed: lotbench.from_dict(lotbench.generate(problem, seed, **settings).to_dict(), **options or {})


def weighted_with_releases(seed: int) -> Any:
    """Weights are 1 to 10, and releases lie in the first half of a machine's mean load."""
    form, random = lotbench.generate(FLOW, seed, lots=40, machines=10, sublots=3).to_dict(), Random(seed)
    load = sum(lot["size"] * sum(lot["times"]) for lot in form["lots"]) // 10
    lots = [lot | {"weight": random.randint(1, 10), "release": random.randint(0, load // 2)} for lot in form["lots"]]
    return lotbench.from_dict(form | {"lots": lots}, objective="flow-time")


def with_sublot_setups(seed: int) -> Any:
    form, random = lotbench.generate(FLOW, seed, lots=10, sublots=4, sizing="consistent").to_dict(), Random(seed)
    lots = [lot | {"sublot_setups": [random.randint(5, 25) for _ in lot["times"]]} for lot in form["lots"]]
    return lotbench.from_dict(form | {"lots": lots})


def hybrid(lots: int, seed: int) -> Any:
    """Three stages of two identical machines, with setups and the weighted tardiness."""
    random = Random(seed)

    def step(stage: int) -> dict[str, Any]:
        times = {"time": random.randint(1, 9), "setup": random.randint(5, 30)}
        return {"options": [{"machine": f"{stage}-{machine}", **times} for machine in range(2)]}

    def lot() -> dict[str, Any]:
        dates = {"due": random.randint(100, 60 * lots), "weight": random.randint(1, 3)}
        return {"size": random.randint(10, 30), "sublots": 2, "route": [step(stage) for stage in range(3)], **dates}

    return lotbench.JobShop(lots=[lot() for _ in range(lots)], objective="tardiness")


KINDS: dict[str, Callable[[int], Any]] = {
    "makespan 50 x 20": generated(FLOW, lots=50, machines=20),
    "flow time 50 x 10": generated(FLOW, lots=50, machines=10, objective="flow-time"),
    "blocking 50 x 10": generated(FLOW, {"buffers": "blocking"}, lots=50, machines=10, sublots=1),
    "changeovers 30 x 10": generated(FLOW, design="pan-ruiz", lots=30, machines=10),
    "weighted 40 x 10": weighted_with_releases,
    "tardiness 15 x 10": generated(FLOW, lots=15, machines=10, objective="tardiness"),
    "tardiness 20 x 5": generated(FLOW, lots=20, machines=5, objective="tardiness"),
    "tardiness 20 x 10": generated(FLOW, lots=20, machines=10, objective="tardiness"),
    "sublot setups 10 x 5": with_sublot_setups,
    "batch flow time 20": generated(BATCH, jobs=20, objective="flow-time"),
    "batch tardiness 20": generated(BATCH, jobs=20, objective="tardiness"),
    "batch tardiness 50": generated(BATCH, jobs=50, objective="tardiness"),
    "job shop 20 x 15": generated(JOB, lots=20, machines=15, sublots=1),
    "job flow time 10 x 10": generated(JOB, lots=10, machines=10, sublots=2, objective="flow-time"),
    "job tardiness 10 x 10": generated(JOB, lots=10, machines=10, sublots=2, objective="tardiness"),
    "hybrid 4": partial(hybrid, 4),
    "hybrid 6": partial(hybrid, 6),
}


def _instances(options: Namespace, count: int) -> dict[str, list[Any]]:
    return {
        name: [draw(seed) for seed in seeds(options, design, count)]
        for design, (name, draw) in enumerate(KINDS.items())
        if options.kinds is None or any(word in name for word in options.kinds)
    }


def gaps(options: Namespace) -> None:
    for name, instances in _instances(options, 5).items():
        report(name, [solve(instance, time_limit=options.time_limit or 10) for instance in instances])


def over_time(options: Namespace) -> None:
    for name, instances in _instances(options, 3).items():
        runs = [[solve(instance, time_limit=limit) for instance in instances] for limit in LIMITS]
        figures = ", ".join(
            f"{limit} s {mean(run.gap or 0 for run in own):.2%}" for limit, own in zip(LIMITS, runs, strict=True)
        )
        rises = [
            last.bound > before.bound for before, last in zip(*runs[-2:], strict=True) if before.status != "optimal"
        ]
        print(f"{name}: {figures}; the bound still rises on {sum(rises)} of {len(rises)} open", flush=True)


def against_own_methods(options: Namespace) -> None:
    """With three times as long, `auto` should match each method's solution and bound."""
    limit = options.time_limit or 3
    for name, instances in _instances(options, 2).items():
        for instance in instances:
            ours, theirs = solve(instance, time_limit=3 * limit), {}
            for method in OUR_METHODS:
                with suppress(lotbench.InputError):
                    theirs[method] = solve(instance, method, limit)
            ahead = [
                f"{method} {run.objective}/{run.bound}"
                for method, run in theirs.items()
                if run.bound > ours.bound or (run.objective is not None and run.objective < ours.objective)
            ]
            print(f"{name}: auto {ours.objective}/{ours.bound}; ahead of it: {', '.join(ahead) or 'none'}", flush=True)


if __name__ == "__main__":
    main(gaps, over_time, against_own_methods)
