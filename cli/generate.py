from argparse import ArgumentParser, Namespace

from lotbench.catalogue import PROBLEMS, find_problem
from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.formats.instances import generate
from lotbench.parameters import settle


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help=", ".join(PROBLEMS))
    shared.add_settings(parser, "a setting of the generator")
    parser.add_argument("--seed", default=0, help="default: 0")
    parser.add_argument("-o", "--output", metavar="FILE", help="JSON, CSV, TSV or xlsx; default: print the JSON form")


def run(options: Namespace) -> int:
    problem = find_problem(options.problem)
    settings = settle(problem.generator_parameters, shared.settings(options), f"the generator of {problem.name}")
    display.print_or_write(generate(problem.name, options.seed, **settings), options.output, options.json)
    return 0
