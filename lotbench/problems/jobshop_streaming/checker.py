"""Checks start times against routes, sublot order and machines.

A start such as a third cannot be written exactly. One that is within the tolerance of what it waits for is
read as that time, in exact arithmetic, so the objective is that of a schedule with no overlap at all.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any

from lotbench.errors import shown
from lotbench.exact import Exact, exact
from lotbench.formats.words import figure_text
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.fields import Finite, Form, Name
from lotbench.problems.jobshop_streaming.instance import JobShop
from lotbench.problems.streaming import size_violations, sizes_in_words, true_sizes, written_sizes

DIVISIBLE_TOLERANCE, DECIMAL_TOLERANCE = Fraction(1, 10**7), Fraction(1, 10**13)


class SolutionForm(Form):
    sizes: dict[Name, list[Finite]] | None = None  # may be left out where the instance fixes them
    starts: dict[Name, list[list[Finite]]]


@dataclass(eq=False, slots=True)
class Operation:
    """Of a sublot that is not empty. Times are whole numbers of the timetable's unit."""

    lot: int
    sublot: int
    step: int
    machine: str
    start: int
    duration: int
    waits_for: list[tuple["Operation", str]] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.start + self.duration


def check(instance: JobShop, solution: Solution) -> Verdict:
    if violations := _shape_violations(instance, solution):
        return Verdict(violations=violations)
    operations, unit = timetable(instance, solution)
    slack = _slack(instance, operations, unit)

    def words(operation: Operation) -> str:
        return (
            f"lot {shown(instance.lots[operation.lot].name)}, sublot {operation.sublot + 1}, step {operation.step + 1}"
        )

    for operation in operations:
        for earlier, rule in operation.waits_for:
            if operation.start < earlier.end - slack:
                violations.append(
                    f"{rule}: {words(operation)} starts at {figure_text(operation.start * unit)}, "
                    f"before {words(earlier)} ends at {figure_text(earlier.end * unit)}"
                )
    if not violations and (stuck := _retime(operations, slack)):
        violations.append(f"{words(stuck[0])} waits for operations that wait for each other")
    return Verdict(violations=violations) if violations else Verdict(max(each.end for each in operations) * unit)


def timetable(instance: JobShop, solution: Solution) -> tuple[list[Operation], Fraction]:
    written, entries = written_sizes(instance, instance.lots, solution), []
    for index, lot in enumerate(instance.lots):
        times = [exact(time) for _, time in lot.route]
        for sublot, size in enumerate(true_sizes(instance, lot, written[lot.name])):
            for step, start in enumerate(solution["starts"][lot.name][sublot] if size else ()):
                entries.append((index, sublot, step, lot.route[step][0], exact(start), size * times[step]))
    scale = math.lcm(*{value.denominator for entry in entries for value in entry[4:]})
    operations = [
        Operation(lot, sublot, step, machine, _scaled(start, scale), _scaled(duration, scale))
        for lot, sublot, step, machine, start, duration in entries
    ]
    latest: dict[tuple[int, int], Operation] = {}
    queues = defaultdict(list)
    for position, operation in enumerate(operations):
        if operation.step > 0:
            operation.waits_for.append((operations[position - 1], "route"))
        if (operation.lot, operation.step) in latest:
            operation.waits_for.append((latest[operation.lot, operation.step], "sublot order"))
        latest[operation.lot, operation.step] = operation
        if operation.duration > 0:
            queues[operation.machine].append(operation)
    slack = _slack(instance, operations, Fraction(1, scale))
    for machine, queue in queues.items():
        # By their middles; those within the slack by their starts, so that a tie keeps route and sublot order.
        queue.sort(key=lambda each: each.start + (each.end if each.duration > slack else each.start))
        for earlier, later in pairwise(queue):
            later.waits_for.append((earlier, f"overlap on machine {shown(machine)}"))
    return operations, Fraction(1, scale)


def describe(instance: JobShop, solution: Solution) -> Table:
    operations, unit = timetable(instance, solution)
    sizes, by_lot = written_sizes(instance, instance.lots, solution), defaultdict(list)
    for operation in operations:
        by_lot[operation.lot].append(operation)
    rows: list[list[Any]] = []
    for lot, own in zip(instance.lots, by_lot.values(), strict=True):
        steps = ", ".join(f"{each.machine} at {float(each.start * unit):.6g}" for each in own[: len(lot.route)])
        rows.append([lot.name, sizes_in_words(sizes[lot.name]), own[0].start * unit, own[-1].end * unit, steps])
    return Table(["lot", "sublots", "start", "end", "first sublot"], rows)


def _scaled(value: Exact, scale: int) -> int:
    return value.numerator * (scale // value.denominator)


def _slack(instance: JobShop, operations: list[Operation], unit: Fraction) -> int:
    makespan, work = max(each.end for each in operations), sum(each.duration for each in operations)
    if instance.divisible:
        return int(DIVISIBLE_TOLERANCE * makespan)
    return 0 if unit == 1 and work <= 2**52 else int(DECIMAL_TOLERANCE * max(makespan, work))


def _shape_violations(instance: JobShop, solution: Solution) -> list[str]:
    sizes, starts = written_sizes(instance, instance.lots, solution), solution["starts"]
    once = {lot.name: 1 for lot in instance.lots}
    if violations := miscounted("lot", sizes, once, "the sizes") + miscounted("lot", starts, once, "the starts"):
        return violations
    for lot in instance.lots:
        name, rows = shown(lot.name), starts[lot.name]
        violations += size_violations(instance, lot, sizes[lot.name])
        if len(rows) != len(sizes[lot.name]) or any(len(row) != len(lot.route) for row in rows):
            violations.append(
                f"lot {name} needs {len(sizes[lot.name])} rows of {len(lot.route)} starts, found {shown(rows)}"
            )
        elif rows and min(map(min, rows)) < 0:
            violations.append(f"lot {name} has the negative start {min(map(min, rows))}")
    return violations


def _retime(operations: list[Operation], slack: int) -> list[Operation]:
    """Move starts within the slack to the end of what they wait for. Returns the operations in a cycle."""
    followers, open_counts = defaultdict(list), {operation: len(operation.waits_for) for operation in operations}
    for operation in operations:
        for earlier, _ in operation.waits_for:
            followers[earlier].append(operation)
    ready = [operation for operation in operations if not operation.waits_for]
    for operation in ready:
        free = max((earlier.end for earlier, _ in operation.waits_for), default=0)
        operation.start = free if operation.start <= free + slack else operation.start
        for follower in followers[operation]:
            open_counts[follower] -= 1
            if open_counts[follower] == 0:
                ready.append(follower)
    return [operation for operation, count in open_counts.items() if count]
