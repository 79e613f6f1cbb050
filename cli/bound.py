from argparse import ArgumentParser, Namespace
from typing import Any

from lotbench.cli import display, signals
from lotbench.cli import options as shared
from lotbench.exact import Exact, plain, plain_or_none
from lotbench.parameters import TIME_LIMIT
from lotbench.problems.base import Table
from lotbench.solving.relaxations import all_bounds, relaxation


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-m", "--method", help="a MILP method, or mine.py:function: `lp` is its model's LP relaxation")
    shared.add_time_limit(parser)
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    instance, left, code = shared.read_instance(options), TIME_LIMIT.accept(options.time_limit), 0
    found: dict[str, tuple[Exact, float]] = {}
    claimed: list[str] = []
    try:
        if options.method is not None:
            lp = relaxation(instance, options.method, left)
            left = max(0, left - lp.seconds)
            if lp.value is not None:
                found["lp"], claimed = (lp.value, lp.seconds), ["lp"] * lp.is_claimed
        for bound in all_bounds(instance, left, without=() if options.method is None else ["lp"]):
            found[bound.name] = bound.value, bound.seconds
    except KeyboardInterrupt:
        code = signals.INTERRUPTED
    signals.finishing()
    best = max((value for name, (value, _) in found.items() if name not in claimed), default=instance.least_objective())
    if options.json:
        document: dict[str, Any] = {
            "bound": plain_or_none(best),
            "bounds": {name: plain(value) for name, (value, _) in found.items()},
            "seconds": {name: round(seconds, 6) for name, (_, seconds) in found.items()},
        }
        display.print_json(document | ({"claimed": claimed} if claimed else {}))
    else:
        rows = [
            [name, value, round(seconds, 3), "claimed" if name in claimed else "best" * (value == best)]
            for name, (value, seconds) in found.items()
        ]
        display.print_table(Table(["bound", "value", "seconds", ""], rows, f"{instance.name}: {instance.outline()}"))
    return code
