"""Checks a solution by timing every sublot on every machine, in exact integers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotbench.errors import shown
from lotbench.exact import Exact, exact, in_common_unit
from lotbench.problems.base import Solution, Table, Verdict, miscounted
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.given_times import Key, Rules, Schedule, as_written, shape_violations
from lotbench.problems.streaming import size_violations, sizes_in_words, true_sizes, written_sizes


def check(instance: FlowShop, solution: Solution) -> Verdict:
    if violations := order_violations(instance, solution) or _shape_violations(instance, solution):
        return Verdict(violations=violations)
    if "starts" in solution:
        return _given_times(instance, solution).verdict()
    timetable = Timetable.of(instance, solution)
    return Verdict(max(int(ends.max()) for _, ends in timetable.machines()) * timetable.unit)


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


def sublots_in_order(instance: FlowShop, solution: Solution) -> Iterator[tuple[str, int, Exact]]:
    """Each one's lot, its number in the lot from 0, and its size."""
    written = written_sizes(instance, instance.lots, solution)
    waiting = {lot.name: enumerate(true_sizes(instance, lot, written[lot.name])) for lot in instance.lots}
    for name in solution["sequence"]:
        for sublot, size in [next(waiting[name])] if instance.intermingling else waiting[name]:
            yield name, sublot, size


def rules(instance: FlowShop, solution: Solution) -> Rules:
    """An operation is a lot's name, and a sublot and a machine from 0. An empty sublot has none."""
    found, times = Rules(_words, instance.divisible), {lot.name: list(map(exact, lot.times)) for lot in instance.lots}
    for name, sublot, size in sublots_in_order(instance, solution):
        for machine, time in enumerate(times[name] if size else ()):
            found.durations[key := (name, sublot, machine)] = size * time
            found.queues[f"machine {machine + 1}"].append(key)
            if machine > 0:
                found.waits.append((key, (name, sublot, machine - 1), "route"))
    if not instance.idling:
        found.runs = [list(run) for queue in found.queues.values() for _, run in groupby(queue, lambda key: key[0])]
    return found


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
    return Table(["#", "lot", "sublots", "start", "end"], rows)


@dataclass(frozen=True)
class Timetable:
    """The sublots of a valid solution in processing order, with sizes and times as whole numbers."""

    lots: NDArray[np.intp]
    sizes: NDArray[Any]
    times: NDArray[Any]
    unit: Fraction
    idling: bool
    given: NDArray[Any] | None = None  # the solution's own times, as [machine, start or end, sublot]

    @classmethod
    def of(cls, instance: FlowShop, solution: Solution) -> "Timetable":
        earliest = cls._earliest(instance, solution)
        if "starts" not in solution:
            return earliest
        schedule, sublots = _given_times(instance, solution), list(sublots_in_order(instance, solution))
        given = [_spans(schedule, sublots, machine) for machine in range(instance.machine_count)]
        return replace(earliest, unit=schedule.unit, given=np.array(given, object).transpose(0, 2, 1))

    @classmethod
    def _earliest(cls, instance: FlowShop, solution: Solution) -> "Timetable":
        written = written_sizes(instance, instance.lots, solution)
        by_lot = [true_sizes(instance, lot, written[lot.name]) for lot in instance.lots]
        order = instance.order_of(solution)
        if instance.intermingling:
            waiting = list(map(iter, by_lot))
            lots, in_order = np.array(order), [next(waiting[lot]) for lot in order]
        else:
            lots = np.repeat(order, [len(by_lot[lot]) for lot in order])
            in_order = list(chain.from_iterable(by_lot[lot] for lot in order))
        runs = [(size, len(list(run))) for size, run in groupby(in_order)]
        size_unit, parts = in_common_unit(size for size, _ in runs)
        time_unit, ticks = in_common_unit(time for lot in instance.lots for time in lot.times)
        most = sum(exact(lot.size) for lot in instance.lots) / size_unit * (max(ticks.values()) + 1)
        kind = np.int64 if most * instance.machine_count < 2**62 else object
        sizes = np.repeat(np.array([parts[size] for size, _ in runs], kind), [count for _, count in runs])
        matrix = np.array([[ticks[time] for time in lot.times] for lot in instance.lots], kind)
        return cls(lots, sizes, matrix, size_unit * time_unit, instance.idling)

    def machines(self) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """Every sublot's start and end, machine by machine."""
        if self.given is not None:
            yield from ((starts, ends) for starts, ends in self.given)
            return
        arrivals = np.zeros_like(self.sizes)
        lot_ends = np.flatnonzero(np.append(self.lots[1:] != self.lots[:-1], True))
        for times in self.times.T:
            durations = self.sizes * times[self.lots]
            work_before = np.cumsum(durations) - durations
            # A sublot starts after the work before it and the longest wait that any arrival forced.
            waited = np.maximum.accumulate(arrivals - work_before)
            if not self.idling:
                waited = np.repeat(waited[lot_ends], np.diff(lot_ends, prepend=-1))
            arrivals = work_before + waited + durations
            yield arrivals - durations, arrivals


def _shape_violations(instance: FlowShop, solution: Solution) -> list[str]:
    if "starts" not in solution:
        return []
    sizes, starts = written_sizes(instance, instance.lots, solution), solution["starts"]
    return miscounted("lot", starts, dict.fromkeys(sizes, 1), "the starts") or [
        violation
        for name, rows in starts.items()
        for violation in shape_violations(f"lot {shown(name)}", rows, len(sizes[name]), instance.machine_count)
    ]


def _given_times(instance: FlowShop, solution: Solution) -> Schedule:
    return as_written(rules(instance, solution), lambda lot, sublot, machine: solution["starts"][lot][sublot][machine])


def _spans(schedule: Schedule, sublots: list[tuple[str, int, Exact]], machine: int) -> list[tuple[int, int]]:
    """Starts and ends on a machine. An empty sublot is shown beside a neighbour, of its own lot if there is one."""
    spans, clock = [], 0
    for name, run in groupby(sublots, lambda sublot: sublot[0]):
        operations = [schedule.operations.get((name, sublot, machine)) for _, sublot, _ in run]
        clock = next((each.start for each in operations if each is not None), clock)
        for each in operations:
            spans.append((clock, clock) if each is None else (each.start, each.end))
            clock = spans[-1][1]
    return spans


def _words(key: Key) -> str:
    lot, sublot, machine = key
    return f"lot {shown(lot)}, sublot {sublot + 1}, machine {machine + 1}"
