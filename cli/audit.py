from argparse import ArgumentParser, Namespace
from pathlib import Path

from lotbench.cli import display, signals
from lotbench.cli import options as shared
from lotbench.experiments.auditing import verdicts
from lotbench.experiments.series import until_interrupted
from lotbench.option_table import OPTIONS
from lotbench.problems.base import Table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "table", metavar="TABLE", help="with the columns instance, value or lower, and any instance options"
    )
    shared.add_time_limit(parser)
    parser.add_argument("--seed", default=0, help="default: 0")
    parser.add_argument("--threads", metavar="N", help="default: all available cores")
    parser.add_argument("-o", "--out", metavar="DIR", help="for the better solutions; default: TABLE-beaten, here")
    parser.add_argument("--data", metavar="PATH", help="a folder or file with the instances; default: beside the table")
    parser.add_argument("--tolerance", default=0, help="allowed beyond the rounding of the printed value")
    shared.add_instance_options(parser)


def run(options: Namespace) -> int:
    settings = {key: getattr(options, key) for key in ("time_limit", "data", "tolerance", "seed", "threads")}
    out = options.out or f"{Path(options.table).stem}-beaten"
    with display.live_progress() as progress:
        rows = until_interrupted(
            verdicts(options.table, out=out, progress=progress, **settings, **shared.instance_options(options))
        )
    signals.finishing()
    if options.json:
        display.print_json(rows)
    else:
        names = ["minimises" if key == "objective" else key for key in OPTIONS if key != "instance"]
        given = [key for key in names if any(key in row for row in rows)]
        claims = ["value", "verdict"] * any(row["value"] is not None for row in rows)
        claims += ["lower", "lower_verdict"] * any("lower" in row for row in rows)
        keys = ["instance", *given, *claims, "objective", "bound", "file"]
        cells = [[str(row[key]) if key in given and key in row else row.get(key) for key in keys] for row in rows]
        display.print_table(Table(keys, cells))
    return signals.INTERRUPTED if rows[-1]["stopped_by"] == "interrupt" else 0
