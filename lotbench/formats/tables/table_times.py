"""The `start` and `end` columns of a solution table: reading them, ordering rows by them, and checking them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from statistics import fmean
from typing import Any, NamedTuple

from lotbench.errors import shown
from lotbench.exact import Exact, exact, plain
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.words import figure_text
from lotbench.notes import caution
from lotbench.problems.base import Solution, TableSolution
from lotbench.problems.given_times import Key, Rules, Schedule

LATEST = 10**39
GENERAL_FORMAT_DIGITS = 6  # from here on, a print may count significant digits instead of decimals
SETUP_START = "setup start"
_FLOAT_ERROR = Fraction(1, 10**14)


class Time(NamedTuple):
    """One cell with a time. Its `label` is the machine or step that its header or its row names."""

    value: float
    written: Decimal
    is_end: bool
    label: str | None
    record: Record


class TimedRow(NamedTuple):
    record: Record
    times: list[Time]


def timed_rows(table: Records, machine_column: str | None = None) -> list[TimedRow]:
    columns = _time_columns(table)
    rows = []
    for record in table:
        machine = short_label(record.text(machine_column)) if machine_column and machine_column in record else None
        times = []
        for name, is_end, label in columns:
            if name in record:
                written = record.decimal(name, signed=True)
                if abs(written) > LATEST:
                    raise record.fault(name, f"expected a time up to {LATEST:g}, found {written:g}")
                value = int(written) if written == written.to_integral_value() else float(written)
                times.append(Time(value, written, is_end, label or machine, record))
        rows.append(TimedRow(record, times))
    return rows


def has_times(table: Records) -> bool:
    return any(name.partition(" ")[0] in ("start", "end", "completion") for name in table.fields)


def short_label(text: str) -> str:
    """A machine's label in short form, so that `M2`, `machine 2` and `2` are equal."""
    words = " ".join(re.findall(r"[^\W\d_]+|[0-9]+", text.casefold()))
    numbered = re.fullmatch(r"(?:(?:m|mc|machine|stage|step|op|operation) )?0*([0-9]{1,9})", words)
    return numbered[1] if numbered else words or text


def places_of(rows: Sequence[TimedRow], count: int, kind: str = "machine") -> dict[str | None, int]:
    """Which machine of a line, from 0, each label stands for. Those that cannot be told are left out."""
    by_label: dict[str, list[Time]] = defaultdict(list)
    for time in (time for row in rows for time in row.times):
        if time.label is not None:
            by_label[time.label].append(time)
    if not by_label:
        return {None: 0} if count == 1 else {}
    first, is_numbered = int("0" not in by_label), all(re.fullmatch("[0-9]{1,9}", label) for label in by_label)
    if is_numbered and max(map(int, by_label)) < count + first:
        return {label: int(label) - first for label in by_label}
    if len(by_label) == count:
        order = sorted(by_label, key=lambda label: fmean(time.value for time in by_label[label]))
        caution(f"{rows[0].record.table.place}: by their times, the {kind}s are taken in the order {shown(order)}.")
        return {label: place for place, label in enumerate(order)}
    if is_numbered or len(by_label) > count:
        label = max(by_label, key=int) if is_numbered else list(by_label)[count]
        raise by_label[label][0].record.error(f"has times for {kind} {shown(label)}, but there are {count} {kind}s")
    return {}


def time_ranks(groups: Sequence[Sequence[Time]], has_work: Sequence[bool]) -> list[tuple[float, ...]] | None:
    """Sort keys for sublots or batches, from their times. None unless each has some."""
    if not groups or not all(groups):
        return None
    cells = [{(time.label, time.is_end): time.value for time in sorted(times, key=_latest_first)} for times in groups]
    shared = [column for column in cells[0] if all(column in own for own in cells)]
    if not shared:
        return [(min(own.values()),) for own in cells]
    # Sums over the machines, since an operation that takes no time ties with its neighbour. What takes none at all
    # goes before a neighbour with the same starts, and after one with the same ends.
    starts, ends = ([column for column in shared if column[1] == is_end] for is_end in (False, True))
    return [
        (sum(own[column] for column in starts), sum(own[column] for column in ends), works == bool(starts))
        for own, works in zip(cells, has_work, strict=True)
    ]


def note_order_only(table: Records, reason: str) -> None:
    caution(f"{table.place}: the times are not checked, and only give the order, since {reason}.")


class Claims:
    """What a table says about the times of a solution's operations."""

    def __init__(self, table: Records, rules: Rules) -> None:
        self.table, self.rules = table, rules
        self.violations: list[str] = []
        self.allowance: Exact = 0  # after `solution`: how far its times may be from the given ones
        self._firm: dict[tuple[Key, bool], Time] = {}
        self._loose: list[tuple[Key, Time]] = []

    def add(self, key: Key, time: Time) -> None:
        """Record a start or an end of this operation."""
        other = self._firm.setdefault((key, time.is_end), time)
        if other.value != time.value:
            self.violations.append(
                f"rows disagree: {self.rules.words(key)} {'ends' if time.is_end else 'starts'} "
                f"at {figure_text(other.value)} in {other.record.place}, "
                f"but at {figure_text(time.value)} in {time.record.place}"
            )

    def add_duration(self, key: Key, record: Record) -> None:
        """Check the duration in a row that stands for this one operation."""
        if "duration" not in record or (true := self.rules.durations.get(key)) is None:
            return
        if abs(Fraction(given := record.decimal("duration")) - true) > printed_slack(given, true, 0):
            takes = f"{self.rules.words(key)} takes {figure_text(true)}"
            self.violations.append(f"duration: {takes}, but {record.place} gives {given}")

    def add_on_line(self, first: Key, last: Key, time: Time, places: Mapping[str | None, int], count: int) -> None:
        """Record a time of what passes `count` machines in turn. `first` and `last` are keys without the machine."""
        item = last if time.is_end else first
        if time.label in places:
            self.add((*item, places[time.label]), time)
        else:
            self._loose.append(((*item, count - 1 if time.is_end else 0), time))

    def solution(self, order: Solution, starts_form: Callable[[Callable[[Key], float]], Any]) -> Solution:
        """The order with its `starts`, which `starts_form` shapes; or with what is wrong in the times."""
        starts, ends = (
            {key: exact(time.value) for (key, kind), time in self._firm.items() if kind == is_end}
            for is_end in (False, True)
        )
        schedule = Schedule(self.rules, starts, ends)
        rounding_of = self._rounding(self.rules.with_setups(schedule.queues.values()))
        rounding: dict[Key, Exact] = {}
        for (key, _), time in self._firm.items():
            if half_unit := rounding_of(time):
                rounding[key] = max(rounding.get(key, 0), half_unit)
        is_rounded = bool(schedule.violations and rounding)
        if is_rounded:
            schedule = Schedule(self.rules, starts, ends, rounding)
        self.allowance = schedule.slack * schedule.unit + 2 * max(rounding.values(), default=0) * is_rounded
        violations = self.violations + schedule.violations or self._loose_violations(schedule, rounding_of)
        if violations:
            return TableSolution(order, violations)
        if not self._firm:
            return order
        if is_rounded:
            caution(
                f"{self.table.place}: the times are read as rounded to {figure_text(2 * max(rounding.values()))}; "
                "the objective is that of exact times."
            )
        if missing := [key for key in self.rules.durations if key not in starts and key not in ends]:
            caution(
                f"{self.table.place}: {len(missing):,} of {len(self.rules.durations):,} operations have no time, such "
                f"as {self.rules.words(missing[0])}. They start as early as the order and the given times allow."
            )
        kept = {} if is_rounded else starts
        return order | {"starts": starts_form(lambda key: plain(kept[key] if key in kept else schedule.start(key)))}

    def _rounding(self, rules: Rules) -> Callable[[Time], Exact]:
        """Half a unit of a cell's last printed digit, if a duration or a lag needs more digits than the table has."""
        written = [time.written for time in (*self._firm.values(), *(time for _, time in self._loose))]
        exponent = min((int(each.as_tuple().exponent) for each in written), default=0)
        needed = {*rules.durations.values(), *rules.lags.values(), *(time for time, _ in rules.releases.values())}
        if not -30 < exponent < 0 or all(each * 10**-exponent % 1 == 0 for each in needed):
            return lambda time: 0
        if (digits := max(len(each.as_tuple().digits) for each in written)) < GENERAL_FORMAT_DIGITS:
            return lambda time: Fraction(10) ** exponent / 2
        return lambda time: Fraction(10) ** max(exponent, time.written.adjusted() + 1 - digits) / 2

    def _loose_violations(self, schedule: Schedule, rounding_of: Callable[[Time], Exact]) -> list[str]:
        """Check the times without a machine. They set nothing, but nothing can end sooner than the order allows."""
        violations, doubts = list[str](), list[str]()
        for key, time in self._loose:
            soonest = schedule.end(key) if time.is_end else schedule.start(key)
            if exact(time.value) < soonest - schedule.slack * schedule.unit - rounding_of(time):
                cause = (
                    f"{time.record.place} gives the {'end' if time.is_end else 'start'} {figure_text(time.value)}, but "
                    f"{self.rules.words(key)} cannot {'end' if time.is_end else 'start'} before {figure_text(soonest)}"
                )
                (violations if time.is_end and time.label is None else doubts).append(f"too early: {cause}")
        if self._loose and not violations:
            if self._firm:
                caution(f"{self._loose[0][1].record.place}: a time that names no known machine is not used.")
            else:
                note_order_only(self.table, "they do not say which machine they are on")
            if doubts:
                caution(f"Some of these times may be {doubts[0]}.")
        return violations


def outside(time: Decimal, earliest: Exact, latest: Exact, allowance: Exact) -> str | None:
    """What is wrong with a time that sets nothing, but must fit the others."""
    if (
        earliest - printed_slack(time, earliest, allowance)
        <= Fraction(time)
        <= latest + printed_slack(time, latest, allowance)
    ):
        return None
    span = "at" if earliest == latest else f"between {figure_text(earliest)} and"
    return f"but the other times put that {span} {figure_text(latest)}"


def printed_slack(time: Decimal, true: Exact, allowance: Exact) -> Exact:
    """How far a printed time may be off.

    Half of its last decimal counts only where the true time needs more decimals.
    """
    exponent = int(time.as_tuple().exponent)
    is_rounded = -30 < exponent < 0 and true * 10**-exponent % 1 != 0
    return allowance + abs(Fraction(true)) * _FLOAT_ERROR + (Fraction(10) ** exponent / 2 if is_rounded else 0)


def _latest_first(time: Time) -> float:
    return -time.value


def _time_columns(table: Records) -> list[tuple[str, bool, str | None]]:
    """Each time column's field, whether it holds ends, and the label in its header."""
    long = [(name, name != "start") for name in (table.first_of("start"), table.first_of("end", "completion")) if name]
    wide = [
        (name, word == "end", short_label(name.removeprefix(f"{word} on ")))
        for name in table.fields
        for word in ("start", "end")
        if name.startswith(f"{word} on ")
    ]
    if long or any(label.isdecimal() for _, _, label in wide):  # beside these, "setup start" names no machine
        _leave_out(table, (name for name, _, label in wide if not label.isdecimal()))
        wide = [column for column in wide if column[2].isdecimal()]
    _leave_out(table, ["completion"] if {"end", "completion"} <= table.fields.keys() else [])
    return [*((name, is_end, None) for name, is_end in long), *wide]


def _leave_out(table: Records, names: Iterable[str]) -> None:
    for name in list(names):
        table.set_aside(name)
