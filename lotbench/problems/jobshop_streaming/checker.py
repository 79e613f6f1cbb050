"""Checks start times against routes, sublot order and machines."""

from collections.abc import Callable
from typing import Any

from lotbench.errors import shown
from lotbench.exact import exact
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.given_times import Key, Rules, Schedule, as_written, shape_violations
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import size_violations, sizes_in_words, true_sizes, written_sizes


def check(instance: JobShop, solution: Solution) -> Verdict:
    if violations := form_violations(instance, solution):
        return Verdict(violations=violations)
    return timetable(instance, solution).verdict()


def form_violations(instance: JobShop, solution: Solution) -> list[str]:
    sizes, starts = written_sizes(instance, instance.lots, solution), solution["starts"]
    once = {lot.name: 1 for lot in instance.lots}
    if violations := miscounted("lot", sizes, once, "the sizes") + miscounted("lot", starts, once, "the starts"):
        return violations
    for lot in instance.lots:
        violations += size_violations(instance, lot, sizes[lot.name])
        violations += shape_violations(f"lot {shown(lot.name)}", starts[lot.name], len(sizes[lot.name]), len(lot.route))
    return violations


def rules(instance: JobShop, solution: Solution) -> Rules:
    """An operation is a lot's name, and a sublot and a step from 0. An empty sublot has none."""
    found, written = Rules(_words, instance.divisible), written_sizes(instance, instance.lots, solution)
    for lot in instance.lots:
        steps, previous = [(f"machine {shown(machine)}", exact(time)) for machine, time in lot.route], None
        for sublot, size in enumerate(true_sizes(instance, lot, written[lot.name])):
            for step, (machine, time) in enumerate(steps if size else ()):
                found.durations[key := (lot.name, sublot, step)] = size * time
                if step > 0:
                    found.waits.append((key, (lot.name, sublot, step - 1), "route"))
                if previous is not None:
                    found.waits.append((key, (lot.name, previous, step), "sublot order"))
                if time > 0:
                    found.open_queues[machine].append(key)
            previous = sublot if size else previous
    return found


def starts_form(
    instance: JobShop, solution: Solution, start_of: Callable[[Key], float]
) -> dict[str, list[list[float]]]:
    sizes = written_sizes(instance, instance.lots, solution)
    return {
        lot.name: [
            [start_of((lot.name, sublot, step)) if size else 0 for step in range(len(lot.route))]
            for sublot, size in enumerate(sizes[lot.name])
        ]
        for lot in instance.lots
    }


def timetable(instance: JobShop, solution: Solution) -> Schedule:
    return as_written(rules(instance, solution), lambda lot, sublot, step: solution["starts"][lot][sublot][step])


def describe(instance: JobShop, solution: Solution) -> Table:
    schedule, sizes = timetable(instance, solution), written_sizes(instance, instance.lots, solution)
    rows: list[list[Any]] = []
    for lot in instance.lots:
        used = [(lot.name, sublot) for sublot, size in enumerate(sizes[lot.name]) if size]
        starts = [schedule.start((*used[0], step)) for step in range(len(lot.route))]
        steps = ", ".join(f"{step[0]} at {float(start):.6g}" for step, start in zip(lot.route, starts, strict=True))
        end = schedule.end((*used[-1], len(lot.route) - 1))
        rows.append([lot.name, sizes_in_words(sizes[lot.name]), starts[0], end, steps])
    return Table(["lot", "sublots", "start", "end", "first sublot"], rows)


def _words(key: Key) -> str:
    lot, sublot, step = key
    return f"lot {shown(lot)}, sublot {sublot + 1}, step {step + 1}"
