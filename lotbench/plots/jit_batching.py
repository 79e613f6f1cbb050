"""A chart of each product's batch time on every machine, against the takt time."""

import numpy as np

from lotbench.formats.words import figure_text, printable
from lotbench.plots.canvas import Canvas
from lotbench.plots.gantt import colours, frame, rectangles
from lotbench.problems.base import Solution
from lotbench.problems.jit_batching.checker import plans, takt_time
from lotbench.problems.jit_batching.instance import JitBatching


def draw(canvas: Canvas, instance: JitBatching, solution: Solution, bound: float | None) -> None:
    planned, takt, machines = list(plans(instance, solution)), takt_time(instance, solution), instance.machine_count
    axes = frame(
        canvas, [f"{printable(p.product.name, 12)}: {p.count} × {p.size}" for p in planned], float(takt), float(takt)
    )
    tops = (np.arange(len(planned))[:, None] - 0.4 + 0.8 * np.arange(machines) / machines).ravel()
    times = np.array([plan.times for plan in planned], dtype=float).ravel()
    rectangles(axes, (0, times, tops, tops + 0.8 / machines), np.tile(colours(machines), (len(planned), 1)), width=0)
    axes.set(xlabel=f"time of one batch, a bar per machine from the top; dashed: takt time {figure_text(takt)}")
    axes.set(ylabel="product: batches × size")
