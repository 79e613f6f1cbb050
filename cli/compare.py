from argparse import ArgumentParser, Namespace
from typing import Any

from lotbench.cli import display, signals
from lotbench.cli import options as shared
from lotbench.experiments.comparison import compare
from lotbench.formats.instances import read_all
from lotbench.formats.words import figure_text, percent
from lotbench.problems.base import Instance, Table

Row = dict[str, Any]
_SIZES = ("variables", "integers", "constraints", "nonzeros")
_ABSOLUTE = "Some bound or value is not positive, so gaps are absolute. RDI = (value - best) / (worst - best)"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-m", "--method", action="append", help="ours, or mine.py:function; once for each; default: all that apply"
    )
    shared.add_budget(parser)
    shared.add_instance(parser, many=True)


def run(options: Namespace) -> int:
    instances = _instances(options)
    with display.live_progress() as progress:
        rows = compare(instances, options.method, shared.settings(options), progress=progress, **shared.budget(options))
    signals.finishing()
    if options.json:
        display.print_json(rows)
    else:
        display.print_table(_methods_table(rows))
        if models := [row for row in rows if row["model"] is not None]:
            print()
            display.print_table(_models_table(models))
    if rows[-1]["stopped_by"] == "interrupt":
        return signals.INTERRUPTED
    return int(all(row.get(key) is None for row in rows for key in ("objective", "own_objective", "claimed_bound")))


def _instances(options: Namespace) -> list[Instance]:
    """Read all instances. One that two files give under one name, as files of times and sizes do, counts once."""
    instances, first = list[Instance](), dict[tuple[str | None, str], str]()
    for source in options.source:
        for one in read_all(source, **shared.instance_options(options)):
            if first.setdefault((one.name, one.content_hash()), source) == source:
                instances.append(one)
    return instances


def _methods_table(rows: list[Row]) -> Table:
    has_claims = any(row["claimed_bound"] is not None for row in rows)
    is_absolute = any(row[key] is not None and row[key] <= 0 for row in rows for key in ("objective", "best_bound"))

    def gaps(row: Row) -> list[Any]:
        if is_absolute:
            return [row["absolute_gap"], row["rdi"] and round(row["rdi"], 3)]
        return [percent(row["gap_to_best_bound"])]

    cells = [
        [row["instance"], row["method"], _status(row), _objective(row), row["best_bound"]]
        + [*gaps(row), round(row["seconds"], 2)]
        + [figure_text(row["claimed_bound"]) + ", refuted" * row["refuted"]] * has_claims
        for row in rows
    ]
    headers = ["instance", "method", "status", "objective", "best bound", "gap", *["RDI"] * is_absolute, "seconds"]
    return Table(headers + ["claimed bound"] * has_claims, cells, _ABSOLUTE * is_absolute)


def _objective(row: Row) -> Any:
    return f"{figure_text(row['own_objective'])} (own objective)" if "own_objective" in row else row["objective"]


def _status(row: Row) -> str:
    return row["status"] + (f" ({row['stopped_by']})" if row["stopped_by"] in shared.FAILURES else "")


def _models_table(rows: list[Row]) -> Table:
    keys = (*_SIZES, "lp", "bound", "status", "nodes")
    cells = [
        [row["instance"], row["method"], *(model[key] for key in keys), model["seconds"] and round(model["seconds"], 2)]
        for row in rows
        for model in [row["model"]]
    ]
    headers = ["instance", "model", *_SIZES, "LP bound", "own bound", "own status", "nodes", "seconds"]
    return Table(headers, cells, "The models as their solvers saw them, without lotbench's bounds")
