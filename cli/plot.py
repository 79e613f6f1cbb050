from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.formats.words import printable
from lotbench.notes import note
from lotbench.solving.checking import judge


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_instance(parser)
    parser.add_argument("solution", metavar="SOLUTION", help="a bare solution or a result")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ends in .png, .svg or .pdf")


def run(options: Namespace) -> int:
    from lotbench.plots.chart import chart

    instance = shared.read_instance(options)
    solution = shared.read_solution(options.solution, instance, options)
    violations = judge(instance, solution).violations
    if violations:
        note("The solution is not feasible, so it is not drawn:\n" + "\n".join(f"- {printable(v)}" for v in violations))
    else:
        chart(instance, solution, None, options.output)
    if options.json:
        display.print_json({"file": None if violations else options.output, "violations": violations})
    return int(bool(violations))
