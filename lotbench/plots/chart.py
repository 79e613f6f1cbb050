"""Draws a solution with its problem's module, titles the figure and saves it."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from lotbench.catalogue import problem_of
from lotbench.catalogue.entries import load
from lotbench.checking import judge
from lotbench.formats.output import CHART_SUFFIXES, replacing, require_writable
from lotbench.formats.words import figure_text, printable
from lotbench.problems.base import Instance, Solution

# Users' names are drawn as they are written, never as TeX.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
}


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def chart(instance: Instance, solution: Solution, bound: float | None, path: str | os.PathLike[str] | None) -> Figure:
    problem, objective = problem_of(instance), judge(instance, solution).objective
    with drawing(path, (11, 4)) as figure:
        load(f"plots.{problem.module}:draw")(figure, instance, solution, bound)
        title = f"{printable(instance.name or problem.name, 70)}: {problem.objective} {figure_text(objective)}"
        figure.suptitle(title + ("" if bound is None else f", lower bound {figure_text(bound)}"), fontsize=11)
    return figure


@contextmanager
def drawing(path: str | os.PathLike[str] | None, inches: tuple[float, float]) -> Iterator[Figure]:
    """An empty figure, which is saved afterwards if there is a path."""
    if path is not None:
        require_writable(path, CHART_SUFFIXES)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Chart(figsize=inches, dpi=130, layout="constrained")
        yield figure
        if path is not None:
            with replacing(path) as draft:
                figure.savefig(draft, format=Path(path).suffix[1:].lower())
