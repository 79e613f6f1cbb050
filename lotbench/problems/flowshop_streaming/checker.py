"""Checks a solution by timing every sublot on every machine, in exact integers."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

from lotbench.errors import shown
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.flowshop_streaming.rules import given_times, rules_of, sublots_in_order
from lotbench.problems.flowshop_streaming.timetable import Timetable
from lotbench.problems.given_times import Key, Rules, shape_violations
from lotbench.problems.objectives import objective_of
from lotbench.problems.streaming import size_violations, sizes_in_words, written_sizes


def check(instance: FlowShop, solution: Solution) -> Verdict:
    if violations := order_violations(instance, solution) or _shape_violations(instance, solution):
        return Verdict(violations=violations)
    if "starts" not in solution:
        return Verdict(objective_of(instance.objective, instance.lots, Timetable.of(instance, solution).lot_ends()))
    schedule, last = given_times(instance, solution), instance.machine_count - 1
    if schedule.violations:
        return Verdict(violations=schedule.violations)
    ends = {name: schedule.end((name, at, last)) for name, at, size in sublots_in_order(instance, solution) if size}
    return Verdict(objective_of(instance.objective, instance.lots, [ends[lot.name] for lot in instance.lots]))


def rules(instance: FlowShop, solution: Solution) -> Rules:
    return rules_of(instance, solution)


def order_violations(instance: FlowShop, solution: Solution) -> list[str]:
    sizes = written_sizes(instance, instance.lots, solution)
    violations = miscounted("lot", sizes, {lot.name: 1 for lot in instance.lots}, "the sizes")
    for lot in instance.lots:
        if lot.name in sizes:
            violations += size_violations(instance, lot, sizes[lot.name])
    entries = {
        lot.name: len(sizes.get(lot.name, range(lot.sublots))) if instance.intermingling else 1 for lot in instance.lots
    }
    return violations + miscounted("lot", solution["sequence"], entries, "the sequence")


def starts_form(
    instance: FlowShop, solution: Solution, start_of: Callable[[Key], float]
) -> dict[str, list[list[float]]]:
    machines, sizes = range(instance.machine_count), written_sizes(instance, instance.lots, solution)
    return {
        name: [
            [start_of((name, sublot, machine)) if size else 0 for machine in machines]
            for sublot, size in enumerate(own)
        ]
        for name, own in sizes.items()
    }


def describe(instance: FlowShop, solution: Solution) -> Table:
    timetable = Timetable.of(instance, solution)
    passes = timetable.machines()
    starts, ends = next(passes)
    for _, later_ends in passes:
        ends = later_ends
    sizes = {name: iter(listed) for name, listed in written_sizes(instance, instance.lots, solution).items()}
    rows: list[list[Any]] = []
    first = 0
    for lot, run in groupby(timetable.lots.tolist()):
        name, count = instance.lots[lot].name, len(list(run))
        words = sizes_in_words([next(sizes[name]) for _ in range(count)])
        span = [int(starts[first]) * timetable.unit, int(ends[first + count - 1]) * timetable.unit]
        rows.append([len(rows) + 1, name, words, *span])
        first += count
    if instance.objective not in ("tardiness", "max-lateness"):
        return Table(["#", "lot", "sublots", "start", "end"], rows)
    due = {lot.name: lot.due for lot in instance.lots}
    return Table(["#", "lot", "sublots", "start", "end", "due"], [[*row, due[row[1]]] for row in rows])


def _shape_violations(instance: FlowShop, solution: Solution) -> list[str]:
    if "starts" not in solution:
        return []
    sizes, starts = written_sizes(instance, instance.lots, solution), solution["starts"]
    return miscounted("lot", starts, dict.fromkeys(sizes, 1), "the starts") or [
        violation
        for name, rows in starts.items()
        for violation in shape_violations(f"lot {shown(name)}", rows, len(sizes[name]), instance.machine_count)
    ]
