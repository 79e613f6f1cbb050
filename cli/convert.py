from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="JSON, CSV, TSV or xlsx; default: print the JSON form")
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    display.print_or_write(shared.read_instance(options), options.output, options.json)
    return 0
