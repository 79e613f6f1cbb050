"""What the benchmark scripts share: the command line, runs on two threads, and report lines."""

import argparse
import csv
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import mean
from typing import Any

import lotbench

THREADS = 2
KEPT = ("format", "problem", "instance", "status", "objective", "bound", "bound_basis", "instance_hash")
Published = dict[str, dict[str, str]]

_IN_A_PROCESS = """
import json, re, sys, lotbench
data, settings = json.load(sys.stdin)
result = lotbench.solve(lotbench.from_dict(data), **settings).to_dict()
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]  # getrusage would count the parent too
print(json.dumps(result | {"megabytes": int(peak) // 1024}))
"""


def main(*suites: Callable[[argparse.Namespace], None]) -> None:
    by_name = {suite.__name__.replace("_", "-"): suite for suite in suites}
    parser = argparse.ArgumentParser()
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(by_name)}; default: all")
    parser.add_argument("--first-seed", type=int, default=1000, help="seeds below 1000 were used for tuning")
    parser.add_argument("--count", type=int, help="instances per class, where they are generated")
    parser.add_argument("--time-limit", type=float, help="for the suites whose limit is not 10 s")
    parser.add_argument("--data", help="the folder of benchmark files, where a suite needs them")
    parser.add_argument("--pyjobshop", metavar="PYTHON", help="an interpreter that has PyJobShop")
    parser.add_argument("--kinds", nargs="+", metavar="WORD", help="only the kinds whose names hold one of these")
    parser.add_argument("--pbb", metavar="PROGRAM", help="the program bb of Gmys's flow shop solver pbb")
    options = parser.parse_args()
    for name in options.suites or by_name:
        print(f"## {name}", flush=True)
        by_name[name](options)


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def seeds(options: argparse.Namespace, design: int, default_count: int) -> range:
    """Each class of a design has seeds of its own."""
    first = options.first_seed + 100 * design
    return range(first, first + (options.count or default_count))


def solve(instance: Any, method: str = "auto", time_limit: float = 10, **settings: Any) -> lotbench.Result:
    result = lotbench.solve(instance, method, time_limit, **{"threads": THREADS, **settings})
    assert not any(warning.startswith("WRONG") for warning in result.warnings), result.warnings
    return result


def solve_alone(instance: Any, method: str = "auto", time_limit: float = 10) -> dict[str, Any]:
    """Solve in a new process, and add its peak memory as `megabytes`."""
    request = json.dumps([instance.to_dict(), {"method": method, "time_limit": time_limit, "threads": THREADS}])
    done = subprocess.run(
        [sys.executable, "-c", _IN_A_PROCESS], input=request, text=True, stdout=subprocess.PIPE, check=True
    )
    result = json.loads(done.stdout)
    figures = ", ".join(
        f"{key} {result[key]}" for key in ("status", "objective", "bound", "gap", "seconds", "megabytes")
    )
    print(f"{instance.name}: {figures}", flush=True)
    return result


def report(label: str, results: Iterable[lotbench.Result], extra: str = "") -> None:
    runs = list(results)
    proven, gaps, times = (
        sum(r.status == "optimal" for r in runs),
        [r.gap or 0 for r in runs],
        [r.seconds for r in runs],
    )
    print(
        f"{label}: {proven}/{len(runs)} proven, gap mean {mean(gaps):.3%} max {max(gaps):.3%}, "
        f"seconds mean {mean(times):.3f} max {max(times):.3f}{extra and ', ' + extra}",
        flush=True,
    )


def worse_count(ours: Iterable[lotbench.Result], theirs: Iterable[lotbench.Result]) -> int:
    return sum(
        b.objective is not None and a.objective > b.objective * (1 + 1e-9) for a, b in zip(ours, theirs, strict=True)
    )


def mean_excess(results: Iterable[lotbench.Result], references: Iterable[float]) -> str:
    return f"{mean(r.objective / best - 1 for r, best in zip(results, references, strict=True)):.3%}"


def published(options: argparse.Namespace, name: str) -> Published:
    with (Path(options.data) / name).open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def against(label: str, instances: dict[str, Any], table: Published, seconds: float = 10) -> list[lotbench.Result]:
    results, best_known = [], [float(table[name]["upper"] or "inf") for name in instances]
    for (name, instance), best in zip(instances.items(), best_known, strict=True):
        results.append(result := solve(instance, time_limit=seconds))
        least = float(table[name]["lower"] or "-inf")
        flag = ", CONTRADICTS the table" * (result.bound > best or result.objective < least)
        print(
            f"  {name}: {result.objective} ({best:g}), bound {result.bound}, {result.seconds:.1f} s{flag}", flush=True
        )
    pairs = [(result.objective, best) for result, best in zip(results, best_known, strict=True)]
    known = [(ours, best) for ours, best in pairs if math.isfinite(best)]
    above = mean((ours - best) / abs(best) for ours, best in known if best)
    in_total = sum(ours for ours, _ in known) / sum(best for _, best in known) - 1
    reached = sum(ours <= best for ours, best in pairs)
    report(label, results, f"best known reached {reached}, above it {above:.3%}, in total {in_total:.3%}")
    return results


def pyjobshop(options: argparse.Namespace, instance: Any, seconds: float) -> dict[str, Any]:
    request = json.dumps([instance.to_dict(), seconds, THREADS])
    script = Path(__file__).with_name("with_pyjobshop.py")
    result = json.loads(
        subprocess.run([options.pyjobshop, script], input=request, text=True, stdout=subprocess.PIPE, check=True).stdout
    )
    if result["solution"] is not None:  # its solutions pass our checker too
        assert lotbench.check(instance, result["solution"]).objective <= result["objective"] * (1 + 1e-9)
    return result


def keep_schedules(folder: str, results: dict[str, lotbench.Result], key: str) -> None:
    """Below benchmarks/schedules, with their bounds, unless one there is as good. `key` is the part that says all."""
    (path := Path(__file__).parent / "schedules" / folder).mkdir(exist_ok=True)
    for name, result in results.items():
        kept = {each: result.to_dict()[each] for each in KEPT} | {"solution": {key: result.solution[key]}}
        file = path / f"{name}.json"
        stored = json.loads(file.read_text()) if file.exists() else {"objective": math.inf, "bound": -math.inf}
        if (kept["objective"], -kept["bound"]) < (stored["objective"], -stored["bound"]):
            file.write_text(json.dumps(kept) + "\n")
