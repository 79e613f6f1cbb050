"""Draws any feasible solution."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lotbench.problems.base import Instance
from lotbench.solving.checking import Stored, checked_solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot(
    instance: Instance,
    solution: Mapping[str, Any] | Stored,
    path: str | os.PathLike[str] | None = None,
    *,
    ax: Axes | None = None,
    bound: float | None = None,
) -> Figure:
    """Draw the chart of a solution, or of a result's solution. One that is not feasible raises InputError.

    It is drawn on `ax` if that is given, with a line at `bound`, and saved as PNG, SVG or PDF if there is a `path`.
    """
    from lotbench.plots.chart import chart

    return chart(instance, checked_solution(instance, solution, "the solution"), bound, path, ax)
