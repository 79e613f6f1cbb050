"""Small shops with free sizes or intermingling, which `auto` can prove only by branching on a MILP."""

from argparse import Namespace
from random import Random
from typing import Any

from harness import main, report, seeds, solve

import lotbench


def _kinds(options: Namespace, kinds: dict[str, Any]) -> None:
    everything = []
    for design, (label, draw) in enumerate(kinds.items()):
        results = [solve(draw(seed), time_limit=options.time_limit or 10) for seed in seeds(options, design, 5)]
        report(label, results, " ".join(f"{result.seconds:.1f}" for result in results))
        everything += results
    report("all", everything)


def _flow_shop(lots: int, machines: int, sublots: int, setups: bool = False, scale: int = 1, **settings: Any) -> Any:
    def draw(seed: int) -> Any:
        random, dates = Random(seed), {key: value for key, value in settings.items() if key == "objective"}
        sizes = {"lots": lots, "machines": machines, "sublots": sublots, "sizing": "consistent"}
        data = lotbench.generate("flowshop-streaming", seed, **sizes, **dates).to_dict()
        for lot in data["lots"]:
            lot |= {"sublots": sublots, "size": lot["size"] * scale}
            if setups:
                lot["setups"] = [random.randint(0, 30) for _ in range(machines)]
                lot["sublot_setups"] = [random.randint(0, 8) for _ in range(machines)]
        return lotbench.from_dict(data | settings)

    return draw


def _job_shop(lots: int, machines: int, sublots: int, **settings: Any) -> Any:
    sizes = {"lots": lots, "machines": machines, "sublots": sublots, "sizing": "consistent"}
    return lambda seed: lotbench.generate("jobshop-streaming", seed, **sizes, **settings)


def flow_shops(options: Namespace) -> None:
    kinds = {
        "intermingling, equal, 3 x 5 x 3": _flow_shop(3, 5, 3, intermingling=True, sizing="equal"),
        "intermingling, equal, 5 x 5 x 2": _flow_shop(5, 5, 2, intermingling=True, sizing="equal"),
        "intermingling, consistent, 3 x 4 x 3": _flow_shop(3, 4, 3, intermingling=True),
        "setups, 4 x 4 x 3": _flow_shop(4, 4, 3, setups=True),
        "setups, 6 x 5 x 4": _flow_shop(6, 5, 4, setups=True),
        "tardiness, 5 x 5 x 3": _flow_shop(5, 5, 3, objective="tardiness"),
        "blocking, divisible, 5 x 5 x 3": _flow_shop(5, 5, 3, buffers="blocking", divisible=True),
        "large lots, 5 x 10 x 6": _flow_shop(5, 10, 6, scale=300),
    }
    _kinds(options, kinds)


def job_shops(options: Namespace) -> None:
    kinds = {
        "divisible, 3 x 3 x 2": _job_shop(3, 3, 2),
        "divisible, 4 x 4 x 2": _job_shop(4, 4, 2),
        "divisible, 4 x 4 x 3": _job_shop(4, 4, 3),
        "setups, 3 x 3 x 2": _job_shop(3, 3, 2, setups=True),
        "choices, 3 x 3 x 2": _job_shop(3, 3, 2, choices=2),
        "flow time, 4 x 3 x 2": _job_shop(4, 3, 2, objective="flow-time"),
    }
    _kinds(options, kinds)


if __name__ == "__main__":
    main(flow_shops, job_shops)
