from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.exact import plain_or_none
from lotbench.formats.words import figure_text, gap_text, printable
from lotbench.solving.bounding import best_quick_bound
from lotbench.solving.checking import Check, judge
from lotbench.solving.result import relative_gap


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_instance(parser)
    parser.add_argument("solution", metavar="SOLUTION", help="a bare solution or a result")


def run(options: Namespace) -> int:
    instance = shared.read_instance(options)
    verdict = judge(instance, shared.read_solution(options.solution, instance, options))
    found, bound = Check.of(verdict), best_quick_bound(instance, verdict.objective)
    gap = relative_gap(verdict.objective, bound)
    if options.json:
        display.print_json({**found.to_dict(), "bound": plain_or_none(bound), "gap": gap})
    elif found.feasible:
        objective = {str(instance.minimises()): figure_text(found.objective)}
        distance = {"quick bound": figure_text(bound), "gap": gap_text(verdict.objective, bound, gap)}
        display.print_facts({"feasible": "yes", **objective, **distance})
    else:
        display.print_facts({"feasible": "no", "quick bound": figure_text(bound)})
        for violation in found.violations:
            print(f"- {printable(violation)}")
    return int(not found.feasible)
