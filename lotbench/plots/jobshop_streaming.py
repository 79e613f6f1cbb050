from matplotlib.figure import Figure

from lotbench.plots.gantt import Bars, gantt
from lotbench.problems.base import Solution
from lotbench.problems.jobshop_streaming.checker import timetable
from lotbench.problems.jobshop_streaming.instance import JobShop


def draw(figure: Figure, instance: JobShop, solution: Solution, bound: float | None) -> None:
    operations, unit = timetable(instance, solution)
    row = {machine: index for index, machine in enumerate(instance.machines())}
    bars = [(row[each.machine], float(each.start * unit), float(each.end * unit), each.lot) for each in operations]
    gantt(figure, list(row), [lot.name for lot in instance.lots], Bars(*zip(*bars, strict=True)), bound, "lot")
