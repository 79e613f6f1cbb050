"""Draws a solution with its problem's module, titles the figure and saves it."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotbench.catalogue import problem_of
from lotbench.errors import InputError
from lotbench.formats.output import CHART_SUFFIXES, replacing, require_writable
from lotbench.formats.words import figure_text, printable
from lotbench.plots.canvas import Canvas
from lotbench.plots.fonts import add_fallbacks
from lotbench.problems.base import Instance, Solution
from lotbench.solving.checking import judge

TEXT_INCHES = 6.3  # of A4 with margins of 25 mm
# Users' names are drawn as they are written, never as TeX.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
    "hatch.linewidth": 0.5,
}


class Chart(Figure):
    """A figure that a notebook shows without pyplot."""

    def savefig(self, *arguments: Any, **settings: Any) -> None:
        add_fallbacks(self)
        super().savefig(*arguments, **settings)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def chart(
    instance: Instance,
    solution: Solution,
    bound: float | None,
    path: str | os.PathLike[str] | None,
    axes: Axes | None = None,
    value: str | None = None,
) -> Figure:
    """Draw a solution, and save it if there is a path. `value` replaces the instance's objective in the title."""
    if axes is not None and not isinstance(axes, Axes):
        raise InputError(f"ax: expected one matplotlib Axes, found a {type(axes).__name__}")
    problem, objective = problem_of(instance), judge(instance, solution).objective
    is_for_print = path is not None and Path(path).suffix.lower() == ".pdf"
    with drawing(
        path, (TEXT_INCHES if is_for_print else 11, 4), None if axes is None else axes.get_figure(root=True)
    ) as figure:
        canvas = Canvas(figure.add_subplot(), figure) if axes is None else Canvas(axes)
        problem.parts.chart().draw(canvas, instance, solution, bound)
        name = printable(instance.name or problem.name, 36 if is_for_print else 70)
        title = f"{name}: " + (value or f"{instance.minimises()} {figure_text(objective)}")
        canvas.title(title + ("" if bound is None else f", lower bound {figure_text(bound)}"))
        if axes is not None:  # these texts were made before our style was in force
            for text in (axes.title, *axes.get_yticklabels()):
                text.set(parse_math=False, usetex=False)
    return figure


@contextmanager
def drawing(
    path: str | os.PathLike[str] | None, inches: tuple[float, float], given: Figure | None = None
) -> Iterator[Figure]:
    """An empty figure, or the given one, which is saved afterwards if there is a path."""
    if path is not None:
        require_writable(path, CHART_SUFFIXES)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = given or Chart(figsize=inches, dpi=130, layout="constrained")
        yield figure
        add_fallbacks(figure)  # also for a figure that is shown, or is the user's
        if path is not None:
            with replacing(path) as draft:
                figure.savefig(draft, format=Path(path).suffix[1:].lower())
