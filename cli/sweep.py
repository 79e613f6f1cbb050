import re
from argparse import ArgumentParser, Namespace
from itertools import groupby
from pathlib import Path

from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.errors import InputError, shown
from lotbench.experiments.sweep import sweep
from lotbench.formats import json_form
from lotbench.formats.output import write_text
from lotbench.formats.sheet_writing import write_sheet
from lotbench.formats.sheets import SUFFIXES
from lotbench.formats.words import percent
from lotbench.problems.base import Table

MOST_COUNTS = 1000


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sublots", dest="counts", default="1..8", metavar="A..B", help="or a list such as 1,2,4; default: 1..8"
    )
    parser.add_argument("-m", "--method", default="auto", help="ours, or mine.py:function; default: auto")
    shared.add_budget(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="save the rows as JSON, CSV, TSV or xlsx")
    parser.add_argument("--plot", metavar="FILE", help="save a chart as PNG, SVG or PDF")
    shared.add_instance(parser, without=["sublots"])


def run(options: Namespace) -> int:
    instance, counts = shared.read_instance(options), _counts(options.counts)
    sizings = ["equal", "consistent"] if options.sizing is None else [options.sizing]
    shared.require_outputs(options)
    with display.live_progress() as progress:
        rows = list(
            sweep(
                instance,
                counts,
                sizings,
                options.method,
                shared.settings(options),
                progress=progress,
                **shared.budget(options),
            )
        )
    if options.output is not None and Path(options.output).suffix.lower() in SUFFIXES:
        write_sheet(options.output, list(rows[0]), (list(row.values()) for row in rows))
    elif options.output is not None:
        write_text(options.output, json_form.dumps(rows) + "\n")
    if options.plot is not None:
        from lotbench.plots.sweep import draw_sweep

        draw_sweep(instance.name or "", rows, options.plot)
    if options.json:
        display.print_json(rows)
    else:
        headers, lines = ["sublots", *(word for sizing in sizings for word in (sizing, "bound", "gap"))], []
        is_absolute = any(row[key] is not None and row[key] <= 0 for row in rows for key in ("objective", "bound"))
        for count, runs in groupby(rows, key=lambda row: row["sublots"]):
            cells = {
                row["sizing"]: [
                    row["objective"],
                    row["bound"],
                    row["absolute_gap"] if is_absolute else percent(row["gap"]),
                ]
                for row in runs
            }
            lines.append([count, *(cell for sizing in sizings for cell in cells.get(sizing, [None] * 3))])
        remark = "; gaps are absolute, since some bound or value is not positive" * is_absolute
        display.print_table(Table(headers, lines, f"{instance.name}: {instance.minimises()} by sizing{remark}"))
    return 130 if rows[-1]["stopped_by"] == "interrupt" else int(all(row["objective"] is None for row in rows))


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,8})\s*(?:(?:\.\.|-)\s*([0-9]{1,8})\s*)?", part)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= MOST_COUNTS or span[0] == 0:
            raise InputError(
                f"--sublots: expected up to {MOST_COUNTS} counts from 1, such as 1..8 or 1,2,4; found {shown(text)}"
            )
        counts += span
    return counts
