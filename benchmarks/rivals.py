"""`auto` beside a plain CP-SAT model, a MILP on HiGHS, and PyJobShop, on the same instances and threads.

Time to match: the rival's time to its final objective over `auto`'s time to one as good. Time to proof: the same for a
proof. A rival that has none counts with its time limit, so the ratio is then a least value.
The suite `pbb` sets `bnb` beside Gmys's solver: both have one thread, and are given the optimum.
The rivals' runs are kept in ./rivals, so that a second call measures only `auto`. Delete that folder to start afresh.
"""

import json
import re
import subprocess
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

from flowshop_streaming import OPTIMA
from harness import main, pyjobshop, seeds, solve

import lotbench

RIVAL_SECONDS, OUR_SECONDS, OUR_SEEDS = 20, 0.2, 3
SECONDS_FOR_A_PROOF = 3  # that `auto` tries, where no rival has one
PBB_SECONDS, PBB_BRANCHING = 300, (2, 3)  # its rules that choose an end at each node
SECONDS_TO_TELL = 0.1  # below that, our time is that of the quick bounds and the checker
KEPT_RUNS = Path("rivals")
FLOW, JOB, BATCH = "flowshop-streaming", "jobshop-streaming", "batch-flowshop"
FLEXIBLE = {"lots": 10, "machines": 6, "sublots": 3, "choices": 3}
LINE = {"lots": 20, "machines": 5, "sublots": 3}
Run = dict[str, Any]


class Kind(NamedTuple):
    problem: str
    settings: dict[str, Any]
    rivals: list[str]
    options: dict[str, Any] | None = None


KINDS = {
    "flow-shop": Kind(FLOW, {"lots": 20, "machines": 10, "sublots": 1}, ["cp", "ip", "pyjobshop"]),
    "equal": Kind(FLOW, {"lots": 30, "machines": 10, "sublots": 5}, ["cp", "ip"]),
    "consistent": Kind(FLOW, {"lots": 10, "machines": 10, "sublots": 5, "sizing": "consistent"}, ["ip"]),
    "batch": Kind(BATCH, {"jobs": 30}, ["liao"]),
    "jit": Kind("jit-batching", {"demand": 100}, ["milp"]),
    "job-shop": Kind(JOB, {"lots": 10, "machines": 10, "sublots": 2}, ["cp", "milp", "pyjobshop"]),
    "serial": Kind("serial-batch", {"jobs": 100}, ["cp", "milp"]),
    "changeovers": Kind(FLOW, {"design": "pan-ruiz", "lots": 20, "machines": 5}, ["cp"]),
    "blocking": Kind(FLOW, LINE, ["cp"], {"buffers": "blocking"}),
    "no-wait": Kind(FLOW, LINE, ["cp"], {"buffers": "no-wait"}),
    "flow-tardiness": Kind(FLOW, {**LINE, "objective": "tardiness"}, ["cp"]),
    "flexible": Kind(JOB, FLEXIBLE, ["cp", "pyjobshop"]),
    "flexible-setups": Kind(JOB, {**FLEXIBLE, "setups": True}, ["cp", "pyjobshop"]),
    "job-tardiness": Kind(JOB, {"lots": 10, "machines": 10, "sublots": 2, "objective": "tardiness"}, ["cp"]),
    "batch-blocking": Kind(BATCH, {"jobs": 30, "machines": 3, "buffers": "blocking"}, ["liao"]),
    "batch-lateness": Kind(BATCH, {"jobs": 30, "machines": 1, "objective": "max-lateness"}, ["liao"]),
    "one-batch-machine": Kind(BATCH, {"jobs": 200, "machines": 1, "capacity": 20, "max_time": 20}, ["arc-flow"]),
    "job-shop-3": Kind(JOB, {"lots": 10, "machines": 10, "sublots": 3}, ["cp"]),
}


def _rival_run(options: Namespace, instance: Any, rival: str, seconds: float) -> Run:
    path = KEPT_RUNS / f"{instance.content_hash()[:16]}-{rival}-{seconds:g}.json"
    if not path.exists():
        run = (
            pyjobshop(options, instance, seconds) if rival == "pyjobshop" else solve(instance, rival, seconds).to_dict()
        )
        KEPT_RUNS.mkdir(exist_ok=True)
        path.write_text(json.dumps({key: run[key] for key in ("status", "objective", "seconds", "history")}))
    return json.loads(path.read_text())


def _is_as_good(objective: float | None, other: float | None) -> bool:
    return objective is not None and (other is None or objective <= other + 1e-9 * abs(other))


def _time_to(run: Run, objective: float | None, limit: float) -> float:
    reached = (point["seconds"] for point in run["history"] if _is_as_good(point["objective"], objective))
    return max(next(reached, limit), 1e-3)


def _long_run(instance: Any, best: float | None, needs_proof: bool, limit: float) -> Run:
    """It goes on while a rival is ahead, or has a proof that it lacks."""

    def is_enough(seconds: float, objective: float | None, bound: float) -> bool:
        return seconds > SECONDS_FOR_A_PROOF and not needs_proof and _is_as_good(objective, best)

    return solve(instance, "auto", limit, progress=is_enough).to_dict()


def _spread(ratios: list[float]) -> str:
    return f"{median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})" if ratios else "none"


def _compare(options: Namespace, design: int, kind: Kind) -> None:
    limit = options.time_limit or RIVAL_SECONDS
    names = [name for name in kind.rivals if name != "pyjobshop" or options.pyjobshop]
    matches, proofs, unsolved = {name: [] for name in names}, {name: [] for name in names}, dict.fromkeys(names, 0)
    quick, slowest = [], 0.0
    for number in seeds(options, 50 + design, 10):
        instance = lotbench.generate(kind.problem, number, **kind.settings)
        instance = lotbench.from_dict(instance.to_dict(), **kind.options or {})
        theirs = {name: _rival_run(options, instance, name, limit) for name in names}
        best = min((run["objective"] for run in theirs.values() if run["objective"] is not None), default=None)
        ours = _long_run(instance, best, any(run["status"] == "optimal" for run in theirs.values()), limit)
        found = [solve(instance, "auto", OUR_SECONDS, seed=seed).objective for seed in range(OUR_SEEDS)]
        quick += [_is_as_good(objective, best) for objective in found]
        slowest = max(slowest, _time_to(ours, best, limit))
        print(f"  {number}: rivals {best}, ours {found} and at last {ours['objective']}", flush=True)
        for name, run in theirs.items():
            unsolved[name] += run["objective"] is None
            matches[name].append(_time_to(run, run["objective"], limit) / _time_to(ours, run["objective"], limit))
            if "optimal" in (ours["status"], run["status"]):
                proofs[name].append(max(run["seconds"], 1e-3) / max(ours["seconds"], 1e-3))
    print(f"auto matches the best rival in {sum(quick)} of {len(quick)} runs of {OUR_SECONDS} s")
    print(f"  the slowest long run takes {slowest:.2f} s to match it")
    for name in names:
        print(
            f"  {name}: time to match {_spread(matches[name])}, time to proof {_spread(proofs[name])}, "
            f"no solution {unsolved[name]}",
            flush=True,
        )


def _pbb_seconds(options: Namespace, number: int, optimum: int, limit: float) -> float:
    """Its time for a proof with the best of its branching rules, or the limit."""
    path = KEPT_RUNS / f"ta{number:03}-pbb-{limit:g}.json"
    if not path.exists():
        for rule in PBB_BRANCHING:
            command = [options.pbb, "-z", f"p=fsp,i=ta{number},o={optimum}", "-t", "1", "--branch", str(rule)]
            with suppress(subprocess.TimeoutExpired):
                output = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=True).stdout
                limit = min(limit, float(re.findall(r"Walltime\s*:\s*([\d.e-]+)", output)[-1]))
        KEPT_RUNS.mkdir(exist_ok=True)
        path.write_text(json.dumps(limit))
    return json.loads(path.read_text())


def pbb(options: Namespace) -> None:
    limit, times = options.time_limit or PBB_SECONDS, []
    for first in (41, 21) if options.pbb else ():
        for number, optimum in enumerate(OPTIMA[first], first):
            instance = lotbench.read(f"taillard:ta{number:03}")
            start = solve(instance, time_limit=limit, progress=lambda _, best, __, goal=optimum: best == goal)
            assert start.objective == optimum
            ours = solve(instance, "bnb", limit, start=start, threads=1)
            theirs = _pbb_seconds(options, number, optimum, limit)
            print(f"  ta{number:03}: bnb {ours.seconds:.3f} s, {ours.status}; pbb {theirs:.3f} s", flush=True)
            times += [(ours.seconds, theirs)] if ours.status == "optimal" or theirs < limit else []
    for least in (0, SECONDS_TO_TELL) if times else ():
        ratios = [theirs / ours for ours, theirs in times if max(ours, theirs) > least]
        figures = f"{geometric_mean(ratios):.1f} times as fast, and slower on {sum(ratio < 1 for ratio in ratios)}"
        print(f"on the {len(ratios)} that take either more than {least} s: {figures}")


def _suite(design: int, name: str) -> Callable[[Namespace], None]:
    def suite(options: Namespace) -> None:
        _compare(options, design, KINDS[name])

    suite.__name__ = name
    return suite


if __name__ == "__main__":
    main(*(_suite(design, name) for design, name in enumerate(KINDS)), pbb)
