"""Parses the command line, runs one command and turns its errors into exit codes."""

import argparse
import contextlib
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn, TextIO, cast

from lotbench import __version__
from lotbench.cli import signals, standard_output
from lotbench.cli.commands import COMMANDS, add_plugin_option, module_of
from lotbench.errors import InputError, SolverError, unknown
from lotbench.formats.output import protecting_inputs
from lotbench.formats.words import printable
from lotbench.notes import logger
from lotbench.plugins.loading import load_plugin

BAD_INPUT = 2


class _Printable(logging.Formatter):
    """A formatter that escapes control characters: notes quote users' names, which must not steer the terminal."""

    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(printable, record.getMessage().split("\n")))


def main() -> NoReturn:
    signals.install()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    if "--json" in sys.argv[1:]:
        standard_output.move_aside()
    # A stream that was closed before the start is None.
    output, errors = (standard_output.Tolerant(stream or io.StringIO()) for stream in (sys.stdout, sys.stderr))
    sys.stdout, sys.stderr = cast(TextIO, output), cast(TextIO, errors)
    code = run(sys.argv[1:])
    signals.finishing()
    output.flush()
    if output.failure is not None and not isinstance(output.failure, BrokenPipeError):  # as after `| head`
        code = _fail(f"standard output: cannot be written: {output.failure.strerror}", BAD_INPUT)
    code = signals.exit_code(code)
    supervision = sys.modules.get("lotbench.solving.supervision")
    if supervision is not None and supervision.work_was_left_behind():
        os._exit(code)  # a solver that overran must not hold up the exit
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Printable())
    handler.addFilter(lambda record: record.name == logger.name or record.levelno >= logging.WARNING)
    logging.root.addHandler(handler)  # Pyomo logs to standard output unless the root has a handler
    level = logger.level
    logger.setLevel(logging.INFO)
    try:
        options = _parser(arguments[0] if arguments else "").parse_args(arguments or ["--help"])
        with protecting_inputs(), standard_output.reserved() if options.json else contextlib.nullcontext():
            for source in getattr(options, "plugin", ()):
                load_plugin(source)
            return int(options.run(options))
    except SystemExit as request:
        return int(request.code or 0) if arguments else BAD_INPUT
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except SolverError as error:
        return _fail(f"{error}\nNo result is reported, since it could not be trusted.", 1)
    except MemoryError:
        return _fail("out of memory; try fewer threads, or a method without a model", 1)
    except KeyboardInterrupt:
        return signals.INTERRUPTED
    except OSError as error:  # such as a full disk under a temporary file, or a working folder that is gone
        return _fail(": ".join(str(part) for part in (error.filename, error.strerror or error) if part), BAD_INPUT)
    except ImportError:
        if not signals.exit_code(0):  # else a native library has turned the signal's exception into this one
            raise
        return signals.INTERRUPTED
    finally:
        logging.root.removeHandler(handler)
        logger.setLevel(level)


def _parser(chosen: str) -> argparse.ArgumentParser:
    if chosen and not chosen.startswith("-") and chosen not in COMMANDS:
        raise InputError(unknown("command", chosen, COMMANDS))
    parser = argparse.ArgumentParser(
        prog="lotbench",
        description="Exact models, lower bounds and heuristics for batching and lot-streaming scheduling.",
        epilog="Try: lotbench solve taillard:ta001 --sublots 5",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lotbench {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:  # only this one's libraries are imported
            module = module_of(name)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON document and nothing else")
            if name != "study":  # whose actions have parsers of their own
                add_plugin_option(command)
            command.set_defaults(run=module.run)
    return parser


def _fail(message: str, code: int) -> int:
    print("error: " + "\n  ".join(map(printable, message.split("\n"))), file=sys.stderr)
    return code
