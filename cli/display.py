"""What the commands print."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.cells import cell_len

from lotbench.cli.standard_output import for_document
from lotbench.exact import exact
from lotbench.formats import json_form
from lotbench.formats.output import write_text
from lotbench.formats.tables.sheets import SUFFIXES
from lotbench.formats.tables.table_files import write_instance
from lotbench.formats.words import figure_text, gap_text, printable
from lotbench.problems.base import Instance, Table
from lotbench.solving.execution import Progress
from lotbench.solving.result import relative_gap


def print_json(value: Any) -> None:
    # JSON's own escapes, where the terminal cannot take every character.
    can_print = (for_document().encoding or "").lower().startswith("utf")
    print(json_form.dumps(value) if can_print else json_form.escaped(json_form.dumps(value)), file=for_document())


def print_or_write(instance: Instance, path: str | None, also_print: bool) -> None:
    if path is not None and Path(path).suffix.lower() in SUFFIXES:
        write_instance(instance, path)
    elif path is not None:
        write_text(path, json_form.dumps(instance.to_dict()) + "\n")
    if path is None or also_print:
        print_json(instance.to_dict())


def print_facts(facts: dict[str, str]) -> None:
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name:<{width}}  {printable(value)}")


def print_table(table: Table, most_rows: int | None = None) -> None:
    """Print a table, with columns of text aligned left and the others right."""
    shown = table.rows[:most_rows]
    cells = [[printable(cell, 100) if isinstance(cell, str) else figure_text(cell) for cell in row] for row in shown]
    lines = [[printable(header) for header in table.headers], *cells]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    is_text = [
        any(isinstance(cell, str) and not cell.endswith(("%", "(absolute)")) and cell != "-" for cell in column)
        for column in zip(*shown, strict=True)
    ] or [True] * len(widths)
    lines.insert(1, ["-" * width for width in widths])
    if table.caption:
        print(printable(table.caption))
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        print(
            "  ".join(
                cell + pad if left else pad + cell for cell, pad, left in zip(line, pads, is_text, strict=True)
            ).rstrip()
        )
    if len(table.rows) > len(shown):
        print(f"... and {len(table.rows) - len(shown):,} more rows; -o FILE saves the whole solution")


@contextmanager
def live_progress(label: str = "") -> Iterator[Progress | None]:
    """Show the run's progress in a transient line on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    with Live(console=Console(stderr=True), auto_refresh=False, transient=True, redirect_stdout=False) as live:

        def show(seconds: float, objective: float | None, bound: float) -> None:
            known = exact(bound) if math.isfinite(bound) else None
            gap = gap_text(objective, known, relative_gap(None if objective is None else exact(objective), known))
            line = f"{seconds:6.1f} s  objective {figure_text(objective)}  bound {figure_text(known)}  gap {gap}"
            live.update(Text(printable(label, 40) + line, no_wrap=True), refresh=True)

        yield show
