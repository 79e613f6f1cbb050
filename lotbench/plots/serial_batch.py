from matplotlib.figure import Figure

from lotbench.plots.gantt import Bars, gantt
from lotbench.problems.base import Solution
from lotbench.problems.serial_batch.checker import timetable
from lotbench.problems.serial_batch.instance import SerialShop


def draw(figure: Figure, instance: SerialShop, solution: Solution, bound: float | None) -> None:
    rows = [
        f"stage {stage}, M{machine + 1}" for stage, count in enumerate(instance.machines, 1) for machine in range(count)
    ]
    colour, first = {batch.name: index for index, batch in enumerate(instance.batches)}, instance.machines[0]
    bars = [
        (v.stage * first + v.machine, float(v.start), float(v.end), colour[v.batch])
        for v in timetable(instance, solution)
    ]
    axes = gantt(figure, rows, list(colour), Bars(*zip(*bars, strict=True)), bound, "batch")
    axes.axhline(first - 0.5, color="#444444", linewidth=0.8)
