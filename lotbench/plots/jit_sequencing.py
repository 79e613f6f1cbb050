"""A chart of cumulative production against the ideal lines."""

import numpy as np
from matplotlib.collections import LineCollection

from lotbench.plots.canvas import Canvas
from lotbench.plots.gantt import colours, legend
from lotbench.problems.base import Solution
from lotbench.problems.jit_sequencing.checker import positions
from lotbench.problems.jit_sequencing.instance import JitSequencing


def draw(canvas: Canvas, instance: JitSequencing, solution: Solution, bound: float | None) -> None:
    canvas.ask_for_height(5.5)
    axes, palette, places, total = (
        canvas.axes,
        colours(len(instance.products)),
        positions(instance, solution),
        instance.total,
    )
    stairs, ideals = [], []
    for product in instance.products:
        made = product.batch_size * np.arange(product.batches + 1)
        stairs.append(np.c_[np.r_[0, np.repeat(places[product.name], 2), total], made.repeat(2)])
        ideals.append([(0, 0), (total, made[-1])])
    axes.add_collection(LineCollection(stairs, colors=list(0.85 * palette), linewidths=1.3))
    axes.add_collection(LineCollection(ideals, colors=list(0.85 * palette), linewidths=0.7, linestyles="dashed"))
    axes.set(xlim=(0, total * 1.01), ylim=(0, 1.03 * max(line[1][1] for line in ideals)))
    axes.set(xlabel="position in the sequence", ylabel="units made; dashed: the ideal")
    axes.spines[["top", "right"]].set_visible(False)
    legend(canvas, [product.name for product in instance.products], "product")
