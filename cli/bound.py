from argparse import ArgumentParser, Namespace

from lotbench.bounding import timed_bounds
from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.exact import plain
from lotbench.problems.base import Table


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_time_limit(parser)
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    instance, bounds, code = shared.read_instance(options), [], 0
    try:
        for bound in timed_bounds(instance, options.time_limit):
            bounds.append(bound)
    except KeyboardInterrupt:
        code = 130
    best = max((bound.value for bound in bounds), default=0)
    if options.json:
        values = {bound.name: plain(bound.value) for bound in bounds}
        seconds = {bound.name: round(bound.seconds, 6) for bound in bounds}
        display.print_json({"bound": plain(best), "bounds": values, "seconds": seconds})
    else:
        rows = [[bound.name, bound.value, round(bound.seconds, 3), "best" * (bound.value == best)] for bound in bounds]
        display.print_table(Table(["bound", "value", "seconds", ""], rows, f"{instance.name}: {instance.outline()}"))
    return code
