import numpy as np

from lotbench.plots.canvas import Canvas
from lotbench.plots.gantt import Bars, gantt
from lotbench.problems.base import Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.flowshop_streaming.timetable import Timetable

MOST_SUBLOTS_DRAWN = 3000  # more cannot be told apart, so each lot becomes one bar


def draw(canvas: Canvas, instance: FlowShop, solution: Solution, bound: float | None) -> None:
    timetable = Timetable.of(instance, solution)
    lots, unit = timetable.lots, timetable.unit
    first = np.arange(len(lots)) if len(lots) <= MOST_SUBLOTS_DRAWN else np.flatnonzero(np.diff(lots, prepend=-1))
    last = np.r_[first[1:], len(lots)] - 1
    ticks = np.array([(starts[first], ends[last]) for starts, ends in timetable.machines()], dtype=object)
    times = (ticks * unit.numerator / unit.denominator).astype(float)
    machines = np.arange(instance.machine_count)
    bars = Bars(
        machines.repeat(len(first)), times[:, 0].ravel(), times[:, 1].ravel(), np.tile(lots[first], len(machines))
    )
    gantt(canvas, [f"M{machine + 1}" for machine in machines], [lot.name for lot in instance.lots], bars, bound, "lot")
