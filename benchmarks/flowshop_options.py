"""Targets for the flow shop's options, against the published tables in the folder that --data names."""

from argparse import Namespace
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from statistics import mean
from typing import Any

from harness import against, keep_schedules, main, published, report, seeds, solve, worse_count

import lotbench


def _files(options: Namespace, folder: str, keep: Any) -> dict[str, Any]:
    instances = {path.stem: lotbench.read(path) for path in sorted((Path(options.data) / folder).glob("*.txt"))}
    return {name: each for name, each in instances.items() if keep(len(each.lots), each.machine_count)}


def _taillard(numbers: Iterable[int], **options: Any) -> dict[str, Any]:
    return {f"ta{number:03}": lotbench.read(f"taillard:ta{number:03}", **options) for number in numbers}


def changeovers(options: Namespace) -> None:
    """Also writes the schedules and their bounds."""
    instances = _files(options, "changeovers", lambda lots, machines: (lots, machines) == (20, 5))
    results = against("20 x 5", instances, published(options, "changeovers/bounds.csv"), options.time_limit or 60)
    keep_schedules("changeovers", dict(zip(instances, results, strict=True)), "sequence")


def more_changeovers(options: Namespace) -> None:
    table = published(options, "changeovers/bounds.csv")
    for count in (50, 20, 100):
        instances = _files(options, "changeovers", lambda lots, machines, n=count: lots == n and lots * machines > 100)
        against(f"{count} lots", instances, table)
        gaps = (float(table[name]["upper"]) / float(table[name]["lower"]) - 1 for name in instances)
        print(f"the table's mean gap: {mean(gaps):.3%}")


def no_wait(options: Namespace) -> None:
    table = published(options, "flowshop/nowait.csv")
    against("ta001-ta090", _taillard(range(1, 91), buffers="no-wait"), table)
    against("ta091-ta120", _taillard(range(91, 121), buffers="no-wait"), table, options.time_limit or 60)


def blocking(options: Namespace) -> None:
    table = published(options, "flowshop/blocking.csv")
    for first, last in ((1, 30), (31, 60)):
        against(f"ta{first:03}-ta{last:03}", _taillard(range(first, last + 1), buffers="blocking"), table)


def flow_time(options: Namespace) -> None:
    table = published(options, "flowshop/flowtime.csv")
    for first, last in ((1, 10), (11, 30), (31, 60)):
        against(f"ta{first:03}-ta{last:03}", _taillard(range(first, last + 1), objective="flow-time"), table)


def tardiness(options: Namespace) -> None:
    instances = _files(options, "tardiness", lambda lots, _: lots == 50)
    results = against("50 lots", instances, published(options, "tardiness/bounds.csv"))
    print(f"in total: objectives {sum(run.objective for run in results)}, bounds {sum(run.bound for run in results)}")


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
