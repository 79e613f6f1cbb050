"""The batch flow shop's chart, in which each batch is a box as tall as the capacity.

Its jobs are stacked in it by size, each as long as its own time.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lotbench.exact import exact
from lotbench.formats.words import printable
from lotbench.plots.canvas import Canvas
from lotbench.plots.dates import Dates, date_band
from lotbench.plots.gantt import (
    MOST_LABELS,
    ROW_INCHES,
    Bars,
    Key,
    bound_key,
    colours,
    frame,
    hatched,
    rectangles,
)
from lotbench.problems.base import Solution
from lotbench.problems.batch_flowshop.checker import TimedBatch, timetable
from lotbench.problems.batch_flowshop.instance import BatchFlowShop

HEIGHT = 0.8  # of a box, in rows
LABEL_INCHES = 0.085
MOST_STACKED = 100_000  # operations of jobs; more cannot be told apart, so only their batches are drawn
Times = NDArray[np.float64]  # [machine][batch]


def draw(canvas: Canvas, instance: BatchFlowShop, solution: Solution, bound: float | None) -> None:
    batches, machines = [batch for batch in timetable(instance, solution) if batch.jobs], instance.machine_count
    starts, ends = np.array([(batch.starts, batch.ends) for batch in batches], dtype=float).transpose(1, 2, 0)
    bound = bound if instance.objective == "makespan" else None  # no other is a time on the axis
    row_inches = max(ROW_INCHES, min(1.7 if machines > 1 else 2.6, 7 / machines))
    axes = frame(canvas, [f"M{machine + 1}" for machine in range(machines)], ends.max(), bound, row_inches)
    axes.set_ylabel("box height: the capacity")
    _boxes(canvas, instance, batches, starts, ends, LABEL_INCHES / min(row_inches, 14 / machines))
    key: Key = {}
    if instance.buffers == "blocking":
        rows = np.arange(machines - 1).repeat(len(batches))
        key |= hatched(axes, Bars(rows, ends[:-1].ravel(), starts[1:].ravel(), rows), "blocked")
    if any(job.release or job.due is not None for job in instance.jobs):
        dates = [
            Dates(at, job.name, job.release, starts[0, at], ends[-1, at], job.due, batch.ends[-1] > exact(job.due or 0))
            for at, batch in enumerate(batches)
            for job in batch.jobs
        ]
        key |= date_band(canvas, machines, dates, "jobs", row_inches)
    if key := key | bound_key(bound):
        canvas.key(key)


def _boxes(
    canvas: Canvas,
    instance: BatchFlowShop,
    batches: Sequence[TimedBatch],
    starts: Times,
    ends: Times,
    label_height: float,
) -> None:
    axes, palette, machines = canvas.axes, colours(len(batches)), len(starts)
    floors = np.arange(machines)[:, None] + HEIGHT / 2
    width, is_stacked = 0.5 if len(batches) < 150 else 0.1, len(instance.jobs) * machines <= MOST_STACKED
    fills = np.tile(0.85 + 0.15 * palette if is_stacked else palette, (machines, 1))
    rectangles(axes, (starts, ends, floors - HEIGHT, floors), fills, width=width * (len(batches) < 1000))
    if not is_stacked:
        return
    jobs = [job for batch in batches for job in batch.jobs]
    own = np.repeat(np.arange(len(batches)), [len(batch.jobs) for batch in batches])  # each job's batch
    heights = HEIGHT * np.array([job.size / instance.capacity for job in jobs])
    below = heights.cumsum() - heights
    bottoms = floors - (below - below[np.searchsorted(own, own)])
    box = (starts[:, own], starts[:, own] + np.array([job.times for job in jobs], float).T, bottoms - heights, bottoms)
    rectangles(axes, box, np.tile(palette[own], (machines, 1)), width=width / 2 * (len(batches) < 1000))
    horizon = ends.max() or 1
    room = (ends - starts) / horizon * canvas.characters_across

    def write(texts: list[str], of_batch: NDArray[np.intp], middles: Times, is_tall: NDArray[np.bool_]) -> None:
        fits = is_tall & (room[:, of_batch] >= np.array([len(text) + 0.5 for text in texts]))
        for machine, at in np.argwhere(fits)[: MOST_LABELS // 2]:
            left = starts[machine, of_batch[at]] + horizon / 400
            axes.text(left, middles[machine, at], texts[at], va="center", size=7, in_layout=False)

    write([printable(job.name, 24) for job in jobs], own, bottoms - heights / 2, heights > label_height)
    loads, each = [f"{float(batch.load) / instance.capacity:.0%}" for batch in batches], np.arange(len(batches))
    above = np.broadcast_to(floors - HEIGHT - 0.8 * label_height, starts.shape)
    write(loads, each, above, np.array(1.4 * label_height < 1 - HEIGHT))
