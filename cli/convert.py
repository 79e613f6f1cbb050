from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE", help="default: print it")
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    display.print_or_write(shared.read_instance(options).to_dict(), options.output, options.json)
    return 0
