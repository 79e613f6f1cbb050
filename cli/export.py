from argparse import ArgumentParser, Namespace

from lotbench.cli import display
from lotbench.cli import options as shared
from lotbench.formats.output import require_writable
from lotbench.solvers import export
from lotbench.solving.modelling import build_model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("-m", "--method", required=True, help="a MILP method; see `lotbench methods`")
    parser.add_argument("-o", "--output", required=True, metavar="FILE", help="ends in .lp or .mps")
    shared.add_instance(parser)


def run(options: Namespace) -> int:
    instance = shared.read_instance(options)
    require_writable(options.output, export.SUFFIXES)
    export.write(build_model(instance, options.method), options.output)
    if options.json:
        display.print_json({"file": options.output})
    return 0
