import json
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.cli import display, signals
from lotbench.cli import options as shared
from lotbench.errors import InputError
from lotbench.experiments.verify.findings import Case, Verification
from lotbench.experiments.verify.setting import Setting
from lotbench.experiments.verify.verifying import verify_in
from lotbench.formats.output import require_writable, unused_name
from lotbench.formats.words import figure_text, printable
from lotbench.notes import note
from lotbench.problems.base import Instance, Solution, counted
from lotbench.solving.checking import judge


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="PROBLEM-OR-INSTANCE", help="a problem's name, or an instance whose options are to be kept"
    )
    parser.add_argument("-m", "--method", required=True, help="mine.py:function, or one of `lotbench methods`")
    parser.add_argument("--exact", action="store_true", help="it must reach the optimum, as a model always must")
    parser.add_argument("-t", "--time-limit", default=30, metavar="SECONDS", help="in all; default: 30; inf is allowed")
    parser.add_argument("--count", metavar="N", help="stop after this many instances")
    parser.add_argument(
        "--run-limit", metavar="SECONDS", help="for each instance; default: 2 for a model or with --exact, else 0.05"
    )
    parser.add_argument("--iterations", metavar="N", help="for each instance")
    parser.add_argument("--seed", default=0, help="of the instances, and of the function; default: 0")
    parser.add_argument("--solver", default="highs", help="for a Pyomo model; default: highs")
    shared.add_settings(parser, "a parameter of the method")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="for the counterexample; default: a new file counterexample.json"
    )
    shared.add_instance_options(parser)


def run(options: Namespace) -> int:
    setting = Setting.of(options.source, options.method, shared.instance_options(options))
    parameters = setting.method.spelled(shared.settings(options))
    shared.require_outputs(options)
    if options.output is not None:
        require_writable(options.output, [".json"])
    limits = {key: getattr(options, key) for key in ("time_limit", "seed", "count", "run_limit", "iterations")}
    with _live_line() as progress:
        outcome = verify_in(setting, parameters, options.exact, solver=options.solver, progress=progress, **limits)
    signals.finishing()
    saved = None if outcome.counterexample is None else _save(outcome.counterexample.instance, options.output)
    if options.json:
        display.print_json(outcome.to_dict() | {"saved": saved})
    else:
        _print(outcome, saved)
    return signals.INTERRUPTED if outcome.stopped_by == "interrupt" else int(outcome.counterexample is not None)


def _save(instance: Instance, path: str | None) -> str | None:
    """Save the counterexample and return its path. A failure to write is only noted, as it is printed too."""
    if path is None:
        path = str(unused_name(Path("counterexample.json")))
    existed = Path(path).is_file()
    try:
        display.print_or_write(instance, path, also_print=False)
    except InputError as error:
        note(f"The counterexample is not saved: {error}")
        return None
    if existed:
        note(f"{path} existed, and is replaced.")
    return path


def _print(outcome: Verification, saved: str | None) -> None:
    ended = ", interrupted" * (outcome.stopped_by == "interrupt")
    facts = {
        "verdict": outcome.verdict,
        "method": outcome.method,
        "tried": f"{counted(outcome.instances, 'instance')} of {outcome.problem} in {outcome.seconds:.1f} s{ended}",
    }
    if outcome.worst_ratio is not None and outcome.counterexample is None:
        facts["worst ratio"] = f"{outcome.worst_ratio:.6g} times the optimum"
    if (case := outcome.counterexample) is not None:
        facts["reason"] = str(case.reason)
    display.print_facts(facts | ({} if saved is None else {"saved": saved}))
    for warning in outcome.warnings:
        print(warning)
    if case is not None:
        _print_case("The counterexample", case)
        return
    if outcome.worst is not None and outcome.worst_ratio != 1:
        _print_case("The worst instance", outcome.worst)
    print("\nPassing is no proof: an error may show only on instances that are larger, or rarer, than these.")


def _print_case(title: str, case: Case) -> None:
    print(f"\n{title}: {printable(case.instance.outline())}")
    print(printable(json.dumps(case.instance.to_dict(), ensure_ascii=False)))
    _print_solution("An optimal solution", case.instance, case.optimal_solution)
    if case.solution is not None:
        _print_solution("The method's solution", case.instance, case.solution)
    if case.output:
        print("\n" + "\n".join(map(printable, case.output.rstrip().split("\n"))))


def _print_solution(title: str, instance: Instance, solution: Solution) -> None:
    if (objective := judge(instance, solution).objective) is None:
        print(f"\n{title}, refused:\n{printable(json.dumps(solution, ensure_ascii=False))}")
        return
    print(f"\n{title}, with {instance.minimises()} {figure_text(objective)}:")
    display.print_table(problem_of(instance).parts.checker.describe(instance, solution))


@contextmanager
def _live_line() -> Iterator[Callable[[float, int, bool], Any] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        yield lambda seconds, instances, is_refuted: status.update(
            f"{seconds:.1f} s, {counted(instances, 'instance')}{'; shrinking a counterexample' * is_refuted}"
        )
