"""A solution as a table: a row per sublot and machine."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from lotbench.errors import shown
from lotbench.formats.tables.columns import (
    Row,
    agreed,
    name_column,
)
from lotbench.formats.tables.flowshop_streaming.stay_columns import (
    RowSpan,
    adopt_stay_columns,
    set_stay_columns_aside,
    stay_columns,
    stay_violations,
)
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.table_times import Claims, Time, TimedRow, places_of, time_ranks, timed_rows
from lotbench.problems.base import Solution, TableSolution
from lotbench.problems.flowshop_streaming.checker import order_violations, rules, starts_form
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.flowshop_streaming.timetable import Timetable
from lotbench.problems.streaming import written_sizes


def solution_rows(instance: FlowShop, solution: Solution) -> list[Row]:
    timetable, sizes = Timetable.of(instance, solution), written_sizes(instance, instance.lots, solution)
    columns = {name: ticks.T.tolist() for name, ticks in stay_columns(instance, solution, timetable).items()}
    taken, rows = dict.fromkeys(sizes, 0), []
    for position, lot in enumerate(timetable.lots.tolist()):
        name = instance.lots[lot].name
        taken[name] += 1
        sublot = {"position": position + 1, "lot": name, "sublot": taken[name], "size": sizes[name][taken[name] - 1]}
        for machine in range(instance.machine_count):
            times = {header: ticks[position][machine] * timetable.unit for header, ticks in columns.items()}
            rows.append(sublot | {"machine": machine + 1} | times)
    return rows


@dataclass
class _Sublot:
    """The rows of a sublot; or of a whole lot, where the table does not tell its sublots apart."""

    lot: str
    number: float
    rows: list[TimedRow] = field(default_factory=list)

    @property
    def times(self) -> list[Time]:
        return [time for row in self.rows for time in row.times]

    def size(self) -> float:
        return agreed([row.record for row in self.rows], "size", 0)


def solution_from(instance: FlowShop, table: Records) -> Solution:
    """Read a solution with a row per lot, sublot or operation.

    The order is that of `position`, else of the times, else of the rows.
    """
    adopt_stay_columns(table)
    rows = timed_rows(table, table.first_of("machine", "stage"))
    places = places_of(rows, instance.machine_count)
    sublots = _sublots_in(table, rows)
    is_timed = bool(places) and any(row.times for row in rows)
    by_sublot = bool(table.first_of("sublot", "size")) or (is_timed and None not in places)
    if "position" in table.fields:
        sublots.sort(key=lambda sublot: min(row.record.number("position") for row in sublot.rows))
    else:
        sublots = _in_time_order(instance, table, sublots)
    # Where times alone give the order, their check names a sublot that is out of turn.
    is_by_times = is_timed and "position" not in table.fields
    names, lots = [sublot.lot for sublot in sublots], dict[str, list[_Sublot]]()
    for sublot in sorted(sublots, key=lambda sublot: sublot.number) if is_by_times else sublots:
        own = lots.setdefault(sublot.lot, [])
        is_repeated = len(sublot.rows) > 1 and not table.first_of("machine", "stage")
        if "sublot" in table.fields and (is_repeated or (own and own[-1].number > sublot.number)):
            cause = f"the sublots of lot {shown(sublot.lot)} must come once each, in their order"
            raise sublot.rows[-1].record.fault("sublot", cause)
        own.append(sublot)
    if by_sublot and not instance.intermingling:
        names = list(dict.fromkeys(names)) if is_by_times else [name for name, _ in groupby(names)]
    order: Solution = {"sequence": names}
    if "size" in table.fields:
        order["sizes"] = {name: [sublot.size() for sublot in own] for name, own in lots.items()}
    if order_violations(instance, order):
        return order
    if not any(row.times for row in rows):
        set_stay_columns_aside(table)
        return order
    return _with_times(instance, table, order, lots, places)


def _sublots_in(table: Records, rows: list[TimedRow]) -> list[_Sublot]:
    """Group rows into sublots. Without numbers, a lot's first row on each machine is its first sublot, and so on."""
    column, machine = name_column(table, "lot") or "lot", table.first_of("machine", "stage")
    numbers, seen = {}, Counter[tuple[str, str]]()
    if "sublot" not in table.fields:
        is_timed = "position" not in table.fields and all(row.times for row in rows)
        for row in sorted(rows, key=lambda row: [time.value for time in row.times]) if is_timed else rows:
            seen[
                visit := (
                    row.record.text(column),
                    row.record.text(machine) if machine and machine in row.record else "",
                )
            ] += 1
            numbers[id(row)] = seen[visit]
    sublots: dict[tuple[str, float], _Sublot] = {}
    for row in rows:
        key = row.record.text(column), numbers.get(id(row)) or row.record.ordinal("sublot")
        sublots.setdefault(key, _Sublot(*key)).rows.append(row)
    return list(sublots.values())


def _in_time_order(instance: FlowShop, table: Records, sublots: list[_Sublot]) -> list[_Sublot]:
    """The sublots in order of time. An empty sublot, whose times mean nothing, stays beside a neighbour of its lot."""
    idle = {lot.name for lot in instance.lots if not any(lot.times)}
    filled = [sublot for sublot in sublots if "size" not in table.fields or sublot.size()]
    ranks = time_ranks([sublot.times for sublot in filled], [sublot.lot not in idle for sublot in filled])
    if ranks is None:
        return sublots
    rank_of = {id(sublot): (*ranks[place], place) for place, sublot in enumerate(filled)}
    latest = {sublot.lot: rank_of[id(sublot)] for sublot in sorted(filled, key=lambda sublot: -sublot.number)}
    for sublot in sorted(sublots, key=lambda sublot: sublot.number):
        latest[sublot.lot] = rank_of.setdefault(id(sublot), latest.get(sublot.lot, ()))
    return sorted(sublots, key=lambda sublot: (rank_of[id(sublot)], sublot.number))


def _with_times(
    instance: FlowShop, table: Records, order: Solution, lots: dict[str, list[_Sublot]], places: dict[str | None, int]
) -> Solution:
    claims, sizes = Claims(table, rules(instance, order)), written_sizes(instance, instance.lots, order)
    machines, spans = range(instance.machine_count), list[RowSpan]()
    is_numbered = "sublot" in table.fields and "size" not in table.fields
    first_number = int(all(own[0].number > 0 for own in lots.values()))
    for name, own in lots.items():
        used = [sublot for sublot, size in enumerate(sizes[name]) if size]
        by_number = is_numbered and all(each.number - first_number in range(len(sizes[name])) for each in own)
        if len(own) > len(sizes[name]):
            claims.violations.append(f"lot {shown(name)} has {len(sizes[name])} sublots, but times for {len(own)}")
            continue
        for place, sublot in enumerate(own):
            first = last = int(sublot.number) - first_number if by_number else place
            if len(own) == 1 and "sublot" not in table.fields:  # the whole lot
                first, last = used[0], used[-1]
            for time in sublot.times if sizes[name][first] else ():
                claims.add_on_line((name, first), (name, last), time, places, len(machines))
            for record, times in sublot.rows if first == last and sizes[name][first] else ():
                if len(labels := {time.label for time in times}) == 1 and labels <= places.keys():
                    claims.add_duration((name, first, places[times[0].label]), record)
            spans += [RowSpan(row.record, name, first, last) for row in sublot.rows if sizes[name][first]]
    solution = claims.solution(order, partial(starts_form, instance, order))
    if isinstance(solution, TableSolution):
        return solution
    violations = stay_violations(instance, solution, table, spans, places, claims.allowance)
    return TableSolution(order, violations) if violations else solution
