from argparse import ArgumentParser, Namespace
from pathlib import Path

from lotbench.catalogue import problem_of
from lotbench.cli import display, signals
from lotbench.cli import options as shared
from lotbench.errors import InputError
from lotbench.formats import json_form
from lotbench.formats.output import write_text
from lotbench.formats.tables import table_files
from lotbench.formats.tables.sheets import SUFFIXES
from lotbench.notes import note
from lotbench.plugins.resolving import method_for
from lotbench.solving.result import Result, solution_table, summary
from lotbench.solving.solve import solve

MOST_ROWS = 120


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-m", "--method", default="auto", help="one of `lotbench methods`, or mine.py:function; default: auto"
    )
    shared.add_budget(parser)
    parser.add_argument("--start", metavar="SOLUTION", help="a solution or result to start from")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="save the result as JSON, or the timed schedule as CSV, TSV or xlsx"
    )
    parser.add_argument("--plot", metavar="FILE", help="save a chart as PNG, SVG or PDF")
    parser.add_argument("--sequence", action="store_true", help="JIT batching: also sequence the batches")
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    instance = shared.read_instance(options)
    method = method_for(instance, options.method)
    parameters = method.spelled(shared.settings(options))
    start = None if options.start is None else shared.read_solution(options.start, instance, options)
    shared.load_users_code(options.method, parameters)
    shared.require_outputs(options)
    if options.plot is not None:
        problem_of(instance).parts.chart()
    if Path(options.output or "").suffix.lower() in SUFFIXES:
        _ = problem_of(instance).table
    if Path(options.output or "").suffix.lower() in (".png", ".svg", ".pdf", ".xls", ".ods"):
        raise InputError(f"{options.output}: -o writes JSON, CSV, TSV or xlsx; --plot saves a chart")
    with display.live_progress() as progress:
        result = solve(
            instance,
            method,
            start=start,
            progress=progress,
            sequence=options.sequence,
            **shared.budget(options),
            **parameters,
        )
    signals.finishing()
    try:
        if options.output is not None:
            _save(result, options.output)
        if options.plot is not None and result.solution is not None:
            result.plot(options.plot)
    finally:  # a full disk must not cost the result, nor a closed pipe the files
        if options.json:
            display.print_json(result.to_dict())
        else:
            print_summary(result)
    if (result.sequencing or result).stopped_by == "interrupt":
        return signals.INTERRUPTED
    return int(result.solution is None or result.refuted or result.stopped_by in shared.FAILURES)


def _save(result: Result, path: str) -> None:
    last = result.sequencing or result
    if Path(path).suffix.lower() not in SUFFIXES:
        write_text(path, json_form.dumps(result.to_dict()) + "\n")
    elif last.solution is None:
        note(f"{path} is not written, since there is no solution.")
    else:
        table_files.write_solution(last._solved, last.solution, path)


def print_summary(result: Result) -> None:
    display.print_facts(summary(result))
    if (table := solution_table(result)) is not None:
        print()
        display.print_table(table, MOST_ROWS)
    if result.sequencing is not None:
        print()
        print_summary(result.sequencing)
