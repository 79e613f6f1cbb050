"""A band below a Gantt chart, with a line per lot: its release, time in the shop, due date and tardiness."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.patches import Patch

from lotbench.formats.words import printable
from lotbench.plots.canvas import Canvas
from lotbench.plots.gantt import ROW_INCHES, Key, colours, rectangles

LATE = "#c1121f"
MOST_NAMED = 30
LINE_HEIGHT = 0.36  # in rows of machines
FURTHEST = 0.3  # of the makespan: due dates further outside the schedule would squeeze it


class Dates(NamedTuple):
    colour: int
    name: str
    release: float
    start: float
    end: float
    due: float | None
    ends_after_due: bool  # by the exact times

    @property
    def is_late(self) -> bool:
        return self.due is not None and self.ends_after_due


def date_band(
    canvas: Canvas, machines: int, lots: Sequence[Dates], kind: str = "lots", row_inches: float = ROW_INCHES
) -> Key:
    axes, lots = canvas.axes, sorted(lots, key=lambda lot: (lot.start, lot.end))
    scale, crowding = ROW_INCHES / row_inches, min(1, MOST_NAMED / len(lots))
    step = LINE_HEIGHT * scale * crowding
    heights, right = machines - 0.4 + 0.2 * scale + step * (np.arange(len(lots)) + 0.5), axes.get_xlim()[1]
    dues = [lot.due for lot in lots if lot.due is not None]
    near = [due for due in dues if -FURTHEST * right <= due <= (1 + FURTHEST) * right]
    left, right = min([0, *near]) * 1.05, max([right, *(due * 1.01 for due in near)])
    canvas.ask_for_more_height(row_inches * (step * len(lots) + 0.4 * scale))
    axes.set(xlim=(left, right), ylim=(heights[-1] + step / 2 + 0.15 * scale, -0.6))
    axes.axhline(machines - 0.4, color="#444444", linewidth=0.6)
    _name_lines(canvas, lots, heights, kind)
    starts, ends = np.array([(lot.start, lot.end) for lot in lots]).T
    palette = colours(1 + max(lot.colour for lot in lots))[[lot.colour for lot in lots]]
    rectangles(axes, (starts, ends, heights - 0.36 * step, heights + 0.36 * step), palette, width=0)
    key: Key = {}

    def mark(label: str, points: list[tuple[float, Any]], marker: str, fill: str) -> None:
        if points:
            style: dict[str, Any] = {"color": "black", "mfc": fill, "mew": 0.6, "ms": max(2.5, 5 * crowding)}
            (key[label],) = axes.plot(*zip(*points, strict=True), marker, clip_on=False, zorder=3, **style)

    lines = list(zip(lots, heights, strict=True))
    dated = [(lot.due, height) for lot, height in lines if lot.due is not None]
    if any(lot.release for lot in lots):
        axes.hlines(heights, [lot.release for lot in lots], starts, color="#888888", linewidth=0.5)
        mark("release", [(lot.release, height) for lot, height in lines], "o", "white")
    mark("due", [(due, height) for due, height in dated if left <= due <= right], "D", "black")
    mark("due earlier", [(left, height) for due, height in dated if due < left], "<", "black")
    mark("due later", [(right, height) for due, height in dated if due > right], ">", "black")
    if early := [(height, lot.end, lot.due) for lot, height in lines if lot.due is not None and not lot.is_late]:
        axes.hlines(*zip(*early, strict=True), color="#888888", linewidth=0.5, linestyle=":")
    if late := [(lot.due, lot.end, at - 0.17 * step, at + 0.17 * step) for lot, at in lines if lot.is_late]:
        rectangles(axes, tuple(np.array(late, float).T), LATE, width=0)
        key[f"late: {len(late):,} of {len(dated):,}"] = Patch(color=LATE)
    return key


def _name_lines(canvas: Canvas, lots: Sequence[Dates], heights: Any, kind: str) -> None:
    """Label the band's lines below the machines' names, with those of late lots in their own colour."""
    axes, is_named = canvas.axes, len(lots) <= MOST_NAMED
    ticks, labels = list(axes.get_yticks()), [label.get_text() for label in axes.get_yticklabels()]
    if not is_named:
        axes.set_yticks([*ticks, heights.mean()], [*labels, kind])
        return
    axes.set_yticks([*ticks, *heights], [*labels, *(printable(lot.name, 24) for lot in lots)])
    for label, lot in zip(axes.get_yticklabels()[len(ticks) :], lots, strict=True):
        label.set(size=7, color=LATE if lot.is_late else "black")
