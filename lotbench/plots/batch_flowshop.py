"""Each batch is a box as tall as the capacity. Its jobs are stacked in it by size, each as long as its own time."""

import numpy as np

from lotbench.formats.words import printable
from lotbench.plots.canvas import Canvas
from lotbench.plots.gantt import CHARACTERS_ACROSS, MOST_LABELS, colours, frame, rectangles
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.checker import timetable
from lotbench.problems.batch_flowshop.instance import BatchFlowShop

HEIGHT = 0.8


def draw(canvas: Canvas, instance: BatchFlowShop, solution: Solution, bound: float | None) -> None:
    batches = [batch for batch in timetable(instance, solution) if batch.jobs]
    horizon, palette = float(batches[-1].ends[1]) or 1, colours(len(batches))
    axes = frame(canvas, ["M1", "M2"], horizon, bound, row_inches=1.7)
    axes.set_ylabel("box height: the capacity")
    width = 0.5 if len(batches) < 150 else 0.1
    for machine in (0, 1):
        floor = machine + HEIGHT / 2
        spans = np.array([(batch.starts[machine], batch.ends[machine]) for batch in batches], dtype=float)
        boxes, fills, labels = [], [], []
        for batch, (start, end), colour in zip(batches, spans, palette, strict=True):
            bottom = floor
            for job in batch.jobs:
                top = bottom - HEIGHT * job.size / instance.capacity
                boxes.append((start, start + job.times[machine], top, bottom))
                fills.append(colour)
                if bottom - top > 0.05:
                    labels.append((start, end, (top + bottom) / 2, printable(job.name, 24)))
                bottom = top
            labels.append((start, end, floor - HEIGHT - 0.04, f"{float(batch.load) / instance.capacity:.0%}"))
        rectangles(axes, (*spans.T, floor - HEIGHT, floor), 0.85 + 0.15 * palette, width=width)
        rectangles(axes, tuple(np.array(boxes).T), fills, width=width / 2)
        for start, end, height, text in labels[:MOST_LABELS]:
            if (end - start) / horizon * CHARACTERS_ACROSS >= len(text) + 0.5:
                axes.text(start + horizon / 400, height, text, va="center", size=7)
