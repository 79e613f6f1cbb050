from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.experiments.comparison import compare
from lotbench.formats.words import percent
from lotbench.instances import read_all
from lotbench.problems.base import Table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-m", "--method", action="append", help="once for each method; default: all that apply")
    shared.add_budget(parser)
    shared.add_instance(parser, many=True)


def run(options: Namespace) -> int:
    instances = [one for source in options.source for one in read_all(source, **shared.instance_options(options))]
    with display.live_progress() as progress:
        rows = compare(instances, options.method, shared.settings(options), progress=progress, **shared.budget(options))
    if options.json:
        display.print_json(rows)
    else:
        cells = [
            [row[key] for key in ("instance", "method", "status", "objective", "best_bound")]
            + [percent(row["gap_to_best_bound"]), round(row["seconds"], 2)]
            for row in rows
        ]
        display.print_table(Table(["instance", "method", "status", "objective", "best bound", "gap", "seconds"], cells))
    if rows[-1]["stopped_by"] == "interrupt":
        return 130
    return int(all(row["objective"] is None for row in rows))
