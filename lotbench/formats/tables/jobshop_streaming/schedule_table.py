"""A schedule as a table, with a row per step of a sublot."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from lotbench.errors import InputError, shown
from lotbench.exact import Exact, exact
from lotbench.features import ANY_SETUP
from lotbench.formats.tables.columns import Row, agreed, in_order, name_column
from lotbench.formats.tables.header_words import SETUP_START_HEADER
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.table_times import (
    SETUP_START,
    Claims,
    Time,
    TimedRow,
    outside,
    short_label,
    timed_rows,
)
from lotbench.formats.tables.vocabulary import field_named
from lotbench.problems.base import Solution, TableSolution
from lotbench.problems.given_times import Key
from lotbench.problems.jobshop_streaming.checker import chosen_options, form_violations, rules, starts_form
from lotbench.problems.jobshop_streaming.instance import JobShop, Route
from lotbench.problems.jobshop_streaming.stays import stays_of
from lotbench.problems.streaming import true_sizes, written_sizes

_MACHINE_OF_STEP = {"machine of": r"machine ((of|in|for|at) )?((step|stage|op|operation) )?(?P<number>[0-9]{1,6})"}


@dataclass
class _Operation:
    """What the table says about a step of a sublot."""

    times: list[Time] = field(default_factory=list)
    machine: str | None = None
    record: Record | None = None  # if it has a row of its own


def solution_rows(instance: JobShop, solution: Solution) -> list[Row]:
    sizes, chosen, rows = written_sizes(instance, instance.lots, solution), chosen_options(instance, solution), []
    stays = stays_of(instance, solution) if instance.features() & ANY_SETUP else {}
    for lot, route in zip(instance.lots, instance.routes(), strict=True):
        sublots = zip(
            sizes[lot.name], true_sizes(instance, lot, sizes[lot.name]), solution["starts"][lot.name], strict=True
        )
        for sublot, (size, true_size, starts) in enumerate(sublots):
            for step, (options, start) in enumerate(zip(route, starts, strict=True)):
                option = chosen.get(key := (lot.name, sublot, step), options[0])
                row = {"lot": lot.name, "sublot": sublot + 1, "size": size, "step": step + 1, "machine": option.machine}
                if stays:
                    row[SETUP_START] = max(0, exact(start) - stays[key].setup) if key in stays else start
                rows.append(row | {"start": start, "end": exact(start) + true_size * exact(option.time)})
    return rows


def solution_from(instance: JobShop, table: Records) -> Solution:
    """Read a schedule with a row per operation; or per sublot, with columns for each step or machine."""
    column = name_column(table, "lot") or "lot"
    routes = {lot.name: route for lot, route in zip(instance.lots, instance.routes(), strict=True)}
    if instance.has_choice() and table.first_of("step", "stage") == "stage":  # of a hybrid flow shop
        table.fields["step"] = table.fields.pop("stage")
    if instance.features() & ANY_SETUP and table.first_of("start", "end", "completion"):
        table.adopt(lambda header: field_named(header, {SETUP_START: SETUP_START_HEADER}))
    rows = timed_rows(table)
    is_wide = any(time.label is not None for row in rows for time in row.times)
    if not is_wide and not table.first_of("step", "machine"):
        raise InputError(f"{table.place}: expected a column 'step' or 'machine', or the columns start 1, start 2, …")
    if is_wide and instance.has_choice():
        _adopt_machine_columns(table)
    if is_wide and SETUP_START in table.fields:
        table.set_aside(SETUP_START)
    sublots: dict[str, dict[float, list[TimedRow]]] = {}
    for row in rows:
        own = sublots.setdefault(row.record.text(column), {})
        number = row.record.ordinal("sublot") if "sublot" in table.fields else len(own) if is_wide else 1
        own.setdefault(number, []).append(row)
    listed = {name: [own[number] for number in sorted(own)] for name, own in sublots.items()}
    read = _from_columns if is_wide else _from_rows
    found = {name: [read(steps, routes.get(name, ())) for steps in own] for name, own in listed.items()}
    order: Solution = {"starts": {name: [[0] * len(steps) for steps in own] for name, own in found.items()}}
    if "size" in table.fields:
        sizes = {name: [agreed([row.record for row in steps], "size") for steps in own] for name, own in listed.items()}
        order["sizes"] = sizes
    if instance.has_choice():
        order["machines"] = _machines(table, found)
    if form_violations(instance, order):
        return order
    claims = Claims(table, rules(instance, order))
    operations = {key: found[key[0]][key[1]][key[2]] for key in claims.rules.durations}
    for key, operation in operations.items():
        if not operation.times:
            raise listed[key[0]][key[1]][0].record.error(f"{claims.rules.words(key)} has neither a start nor an end")
        for time in operation.times:
            claims.add(key, time)
        if operation.record is not None:
            claims.add_duration(key, operation.record)
    solution = claims.solution(order, partial(starts_form, instance, order))
    if isinstance(solution, TableSolution) or SETUP_START not in table.fields:
        return solution
    violations = [
        f"setup start: {claims.rules.words(key)} {cause}"
        for key, cause in _misplaced_setups(instance, solution, operations, claims.allowance)
    ]
    return TableSolution(order, violations) if violations else solution


def _adopt_machine_columns(table: Records) -> None:
    """Make fields of columns such as `machine 3`, which holds the machine of step 3."""
    names = {place: field_named(cell.value, _MACHINE_OF_STEP) for place, cell in enumerate(table.header)}
    table.adopt_columns({place: name for place, name in names.items() if name})


def _machines(table: Records, found: Mapping[str, list[list[_Operation]]]) -> dict[str, list[list[str | None]]]:
    machines = {name: [[each.machine for each in steps] for steps in own] for name, own in found.items()}
    if "machine" not in table.fields and not any(any(steps) for own in machines.values() for steps in own):
        raise InputError(
            f"{table.place}: there is a choice of machines, so expected a column 'machine', "
            "or machine 1, machine 2, … beside start 1, start 2, …"
        )
    return machines


def _misplaced_setups(
    instance: JobShop, solution: Solution, operations: Mapping[Key, _Operation], allowance: Exact
) -> Iterator[tuple[Key, str]]:
    """Yield the setup starts that do not fit the schedule. A setup may be done sooner than it has to be."""
    for key, stay in stays_of(instance, solution).items():
        if (record := operations[key].record) is not None and SETUP_START in record:
            time = record.decimal(SETUP_START, signed=True)
            if cause := outside(time, stay.ready, stay.start - stay.setup, allowance):
                yield key, f"has its setup from {time}, {cause}"


def _from_rows(rows: list[TimedRow], route: Route) -> list[_Operation]:
    """A sublot's operations, step by step."""
    if "step" in rows[0].record.table.fields:
        by_record = {id(row.record): row for row in rows}
        rows = [by_record[id(record)] for record in in_order([row.record for row in rows], "step")]
    elif len(rows) == len(route):
        rows = _matched(rows, route)
    found = [
        _Operation(times, record.text("machine") if "machine" in record else None, record) for record, times in rows
    ]
    for (record, _), given, options in zip(rows, found, route, strict=False):
        if len(options) == 1 and len(rows) == len(route) and given.machine not in (None, options[0].machine):
            raise record.fault("machine", f"the route has {options[0].machine!r} here, found {given.machine!r}")
    return found


def _matched(rows: list[TimedRow], route: Route) -> list[TimedRow]:
    """Match rows to steps: each gets the earliest row left on one of its machines.

    If that fails, the rows stay as they are.
    """
    left, matched = sorted(rows, key=lambda row: [time.value for time in row.times]), []
    for options in route:
        names = {option.machine for option in options}
        if (at := next((at for at, row in enumerate(left) if row.record.text("machine") in names), None)) is None:
            return rows
        matched.append(left.pop(at))
    return matched


def _from_columns(rows: list[TimedRow], route: Route) -> list[_Operation]:
    """A sublot's operations from columns.

    A bare number in a header is a step; `M2` and a name are machines. A plain start or end is the sublot's.
    """
    steps, fields = [_Operation() for _ in route], rows[0].record.table.fields
    by_machine = any(re.fullmatch(r"(start|end) on (?!((step|op|operation) )?[0-9]+$).+", name) for name in fields)
    by_machine = by_machine and not any(name.startswith("machine of ") for name in fields)
    first = int(not any(re.fullmatch(r"(start|end) on (\D+ )?0", name) for name in fields))
    meanings: dict[str, list[tuple[int, str | None]]] = {}  # a label's steps, with the machine that it names
    for step, options in enumerate(route):
        if by_machine:
            for option in options:
                meanings.setdefault(short_label(option.machine), []).append((step, option.machine))
        else:
            name = f"machine of {step + first}"
            machine = next((row.record.text(name) for row in rows if name in row.record), None)
            meanings[str(step + first)], steps[step].machine = [(step, machine)], machine
    for time in (time for row in rows for time in row.times if route):
        if time.label is None:
            steps[-1 if time.is_end else 0].times.append(time)
            continue
        if (visits := len(meanings.get(time.label, ()))) != 1:
            place = f"{'machine' if by_machine else 'step'} {shown(time.label)}"
            cause = f"visits it {visits} times; number the columns by step" if visits else "has none such"
            raise time.record.error(f"has a time for {place}, but the route {cause}")
        ((step, machine),) = meanings[time.label]
        if steps[step].machine not in (None, machine):
            raise time.record.error(
                f"has times for step {step + 1} on {shown(steps[step].machine)} and {shown(machine)}"
            )
        steps[step].times.append(time)
        steps[step].machine = machine
    return steps
