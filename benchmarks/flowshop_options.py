"""Targets for the flow shop's options, against the published tables in the folder that --data names."""

import csv
import json
from argparse import Namespace
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

from harness import main, report, seeds, solve, worse_count

import lotbench

SCHEDULES = Path(__file__).parent / "schedules" / "changeovers"
KEPT = ("format", "problem", "instance", "status", "objective", "bound", "bound_basis", "instance_hash")
Published = dict[str, dict[str, str]]


def _published(options: Namespace, name: str) -> Published:
    with (Path(options.data) / name).open() as file:
        return {row["instance"]: row for row in csv.DictReader(file)}


def _against(label: str, instances: dict[str, Any], table: Published, seconds: float = 10) -> list[lotbench.Result]:
    results, best_known = [], [float(table[name]["upper"]) for name in instances]
    for (name, instance), best in zip(instances.items(), best_known, strict=True):
        results.append(result := solve(instance, time_limit=seconds))
        flag = ", CONTRADICTS the table" * (result.bound > best or result.objective < float(table[name]["lower"] or 0))
        print(
            f"  {name}: {result.objective} ({best:g}), bound {result.bound}, {result.seconds:.1f} s{flag}", flush=True
        )
    pairs = [(result.objective, best) for result, best in zip(results, best_known, strict=True)]
    above = mean(ours / best - 1 for ours, best in pairs if best)
    in_total = sum(ours for ours, _ in pairs) / sum(best_known) - 1
    reached = sum(ours <= best for ours, best in pairs)
    report(label, results, f"best known reached {reached}, above it {above:.3%}, in total {in_total:.3%}")
    return results


def _files(options: Namespace, folder: str, keep: Any) -> dict[str, Any]:
    instances = {path.stem: lotbench.read(path) for path in sorted((Path(options.data) / folder).glob("*.txt"))}
    return {name: each for name, each in instances.items() if keep(len(each.lots), each.machine_count)}


def _taillard(numbers: Iterable[int], **options: Any) -> dict[str, Any]:
    return {f"ta{number:03}": lotbench.read(f"taillard:ta{number:03}", **options) for number in numbers}


def changeovers(options: Namespace) -> None:
    """Also writes the schedules and their bounds."""
    instances = _files(options, "changeovers", lambda lots, machines: (lots, machines) == (20, 5))
    results = _against("20 x 5", instances, _published(options, "changeovers/bounds.csv"), options.time_limit or 60)
    SCHEDULES.mkdir(exist_ok=True)
    for name, result in zip(instances, results, strict=True):
        kept = {key: result.to_dict()[key] for key in KEPT} | {"solution": {"sequence": result.solution["sequence"]}}
        (SCHEDULES / f"{name}.json").write_text(json.dumps(kept) + "\n")


def more_changeovers(options: Namespace) -> None:
    table = _published(options, "changeovers/bounds.csv")
    for count in (50, 20, 100):
        instances = _files(options, "changeovers", lambda lots, machines, n=count: lots == n and lots * machines > 100)
        _against(f"{count} lots", instances, table)
        gaps = (float(table[name]["upper"]) / float(table[name]["lower"]) - 1 for name in instances)
        print(f"the table's mean gap: {mean(gaps):.3%}")


def no_wait(options: Namespace) -> None:
    table = _published(options, "flowshop/nowait.csv")
    _against("ta001-ta090", _taillard(range(1, 91), buffers="no-wait"), table)
    _against("ta091-ta120", _taillard(range(91, 121), buffers="no-wait"), table, options.time_limit or 60)


def blocking(options: Namespace) -> None:
    table = _published(options, "flowshop/blocking.csv")
    for first, last in ((1, 30), (31, 60)):
        _against(f"ta{first:03}-ta{last:03}", _taillard(range(first, last + 1), buffers="blocking"), table)


def flow_time(options: Namespace) -> None:
    table = _published(options, "flowshop/flowtime.csv")
    for first, last in ((1, 10), (11, 30), (31, 60)):
        _against(f"ta{first:03}-ta{last:03}", _taillard(range(first, last + 1), objective="flow-time"), table)


def tardiness(options: Namespace) -> None:
    instances = _files(options, "tardiness", lambda lots, _: lots == 50)
    _against("50 lots", instances, _published(options, "tardiness/bounds.csv"))


def pan_ruiz(options: Namespace) -> None:
    for design, (lots, machines) in enumerate(product((30, 70, 150), (5, 20))):
        settings: dict[str, Any] = {"design": "pan-ruiz", "lots": lots, "machines": machines}
        instances = [lotbench.generate("flowshop-streaming", seed, **settings) for seed in seeds(options, design, 1)]
        ours, versus = [solve(instance, time_limit=1) for instance in instances], []
        for rival in ("cp", "ip"):
            try:
                theirs = [solve(instance, rival, options.time_limit or 20) for instance in instances]
            except lotbench.InputError:
                versus.append(f"{rival} is too large")
            else:
                versus.append(f"worse than {rival} {worse_count(ours, theirs)} {[each.objective for each in theirs]}")
        report(f"{lots} lots, {machines} machines", ours, ", ".join([str([each.objective for each in ours]), *versus]))


if __name__ == "__main__":
    main(changeovers, more_changeovers, no_wait, blocking, flow_time, tardiness, pan_ruiz)
