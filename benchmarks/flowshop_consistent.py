"""Targets for flow shop lot streaming with consistent sizes, and without idling."""

from argparse import Namespace
from itertools import product
from typing import Any

import flowshop_streaming
from harness import main, mean_excess, report, seeds, solve, solve_alone, worse_count

import lotbench


def _design(options: Namespace, lots: int, with_ip: bool = False) -> None:
    everything, limit = [], options.time_limit or 60
    for design, (machines, sublots) in enumerate(product((5, 10), (5, 10))):
        settings: dict[str, Any] = {"lots": lots, "machines": machines, "sublots": sublots, "sizing": "consistent"}
        instances = [
            lotbench.generate("flowshop-streaming", seed, **settings) for seed in seeds(options, 4 * lots + design, 3)
        ]
        ours = [solve(instance, time_limit=limit) for instance in instances]
        rivals = {
            "ro-c": [solve(instance, "ro-c") for instance in instances],
            "equal": [solve(lotbench.from_dict(instance.to_dict(), sizing="equal")) for instance in instances],
        } | ({"ip": [solve(instance, "ip", limit) for instance in instances]} if with_ip else {})
        notes = [
            f"worse than {name} {worse_count(ours, theirs)} ({mean_excess(theirs, [r.objective for r in ours])} above)"
            for name, theirs in rivals.items()
        ]
        report(f"{lots} lots, {machines} machines, {sublots} sublots", ours, ", ".join(notes))
        everything += ours
    report("all", everything)


def five(options: Namespace) -> None:
    _design(options, 5)


def ten(options: Namespace) -> None:
    _design(options, 10)


def against_ip(options: Namespace) -> None:
    for lots in (5, 10):
        _design(options, lots, with_ip=True)


def no_idling(options: Namespace) -> None:
    flowshop_streaming.thesis(options, idling=False)


def hundred(options: Namespace) -> None:
    instance = lotbench.generate(
        "flowshop-streaming", options.first_seed, lots=100, machines=10, sublots=10, sizing="consistent"
    )
    for sizing in ("consistent", "equal"):
        solve_alone(lotbench.from_dict(instance.to_dict(), sizing=sizing), time_limit=options.time_limit or 60)


if __name__ == "__main__":
    main(five, ten, against_ip, no_idling, hundred)
