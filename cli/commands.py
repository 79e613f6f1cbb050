"""The commands, each imported only when it is the one to run."""

from argparse import ArgumentParser, Namespace
from typing import Protocol

COMMANDS = {
    "solve": "Solve an instance: a checked solution, a lower bound and the gap.",
    "bound": "Compute every lower bound of an instance.",
    "check": "Check a solution, and say how far from optimal it can be.",
    "compare": "Run several methods, and tabulate them against the best bound.",
    "sweep": "Objective and bound against the number of sublots, and the best number.",
    "verify": "Try to refute your bound, model or heuristic on small instances with proven optima.",
    "audit": "Judge claimed values: impossible, optimal, beaten or open.",
    "study": "Run, resume, tune and report experiments.",
    "generate": "Draw a random instance by the design of a paper.",
    "convert": "Print an instance in the JSON form, or write it as JSON or a table.",
    "export": "Write a method's model as an LP or MPS file.",
    "plot": "Draw a solution as PNG, SVG or PDF.",
    "methods": "List methods, bounds and generators with their parameters.",
}


class Command(Protocol):
    def add_arguments(self, parser: ArgumentParser) -> None: ...

    def run(self, options: Namespace) -> int: ...


def add_plugin_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="FILE", help="a file or module that registers your own problem"
    )


def module_of(name: str) -> Command:
    match name:
        case "solve":
            from lotbench.cli import solve

            return solve
        case "bound":
            from lotbench.cli import bound

            return bound
        case "check":
            from lotbench.cli import check

            return check
        case "compare":
            from lotbench.cli import compare

            return compare
        case "sweep":
            from lotbench.cli import sweep

            return sweep
        case "verify":
            from lotbench.cli import verify

            return verify
        case "audit":
            from lotbench.cli import audit

            return audit
        case "study":
            from lotbench.cli import study

            return study
        case "generate":
            from lotbench.cli import generate

            return generate
        case "convert":
            from lotbench.cli import convert

            return convert
        case "export":
            from lotbench.cli import export

            return export
        case "plot":
            from lotbench.cli import plot

            return plot
        case "methods":
            from lotbench.cli import methods

            return methods
    raise KeyError(name)
