"""Tables with several rows for a job, brought into the shape that their problem reads."""

import re
from collections.abc import Sequence

from lotbench.errors import InputError, shown
from lotbench.formats.hints import flag
from lotbench.formats.tables.cells import BLANKS, Cell, Line, filled
from lotbench.formats.tables.columns import grouped, name_column, step_numbers
from lotbench.formats.tables.header_words import OPERATION_COLUMNS, lot_column
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.vocabulary import field_named, kind_of
from lotbench.notes import note
from lotbench.option_table import JOB_SHOP

_PER_STAGE = {"time": "time", "setup": "setup", "sublot_setup": "sublot setup"}
_OPERATION = re.compile(r"(?i)o(?:p|peration)?[ _(]*(\d+?)[ ,._-]*((?<=[ ,._-])\d+|\d)\)?")  # O12 and O1,2


def reshaped(table: Records, is_by_machine: bool) -> Records:
    """The table with a row per job for a flow shop, and with a row per step and machine for a job shop.

    `is_by_machine` says that rows with a machine are meant as a flow shop.
    """
    times = [name for name in table.fields if kind_of(name) == "time"]
    if name_column(table, "lot") is None and "step" in table.fields:
        table = _with_jobs_of_operations(table, table.fields["step"])
    elif table.fields.get("name") == 0 and table.header[0].value == "" and "step" not in table.fields:
        table = _with_jobs_of_operations(table, 0)
    if (column := name_column(table, "lot")) is None:
        return table
    if "step" in table.fields:
        _repeat_names(table, table.fields[column])
    if len(set(table.column(table.fields[column]))) == len(table.lines):
        return table
    if len(times) > 1:
        return _by_option(table) if "step" in table.fields and "machine" not in table.fields else table
    _adopt_operation_columns(table, column)
    stage = "step" if "machine" not in table.fields else "machine" if is_by_machine else None
    return _by_job(table, column, stage) if times and stage is not None and stage in table.fields else table


def _with_jobs_of_operations(table: Records, place: int) -> Records:
    """Give operations such as O12 their job and their step, if each job's steps then count from 1."""
    found = [(match[1], match[2]) for value in table.column(place) if (match := _OPERATION.fullmatch(str(value)))]
    steps = {job: [step for own, step in found if own == job] for job in dict(found)}
    if len(found) < len(table.lines) or not all(map(_counts, steps.values())):
        return table
    note(f"{table.place}: {shown(table.lines[0][place].value)} is read as job {found[0][0]}, step {found[0][1]}.")
    lines: list[Line] = [
        [line[place].holding(job), *line[:place], line[place].holding(step), *line[place + 1 :]]
        for line, (job, step) in zip(table.lines, found, strict=True)
    ]
    header = [cell.holding("step") if at == place else cell for at, cell in enumerate(table.header)]
    return table.with_lines([header[place].holding("job"), *header], lines)


def _repeat_names(table: Records, place: int) -> None:
    """Give a job's name to the further steps below it, which a printed table leaves without."""
    for at, line in enumerate(table.lines):
        if at and line[place].value == "":
            table.lines[at] = [*line[:place], table.lines[at - 1][place], *line[place + 1 :]]


def _by_option(table: Records) -> Records:
    """Turn a row per operation, with a column of times per machine, into a row for each machine that can do it."""
    places = [table.fields[name] for name in table.series("time")]
    machines = [table.header[at] for at in places]
    names = [re.sub(r"(?i)^((processing|unit) )?times?( on)?[ _]+|[ _]+time$", "", cell.label) for cell in machines]
    others, lines = [at for at in range(len(table.header)) if at not in places], list[Line]()
    for line in table.lines:
        cells = {name: line[at] for name, at in zip(names, places, strict=True) if line[at].value not in BLANKS}
        zeros = [name for name, cell in cells.items() if re.fullmatch("[0.,]+", str(cell.value))]
        if zeros and len(zeros) < len(cells):
            if not table.sheet.hints.ignores(0):
                raise InputError(
                    f"{table.sheet.place(cells[zeros[0]])}: a time of 0 lets the job skip this step. If it means that "
                    f"the machine cannot do it, give {flag('ignore', 0)}; if not, write 0 for every machine"
                )
            cells = {name: cell for name, cell in cells.items() if name not in zeros}
        if not cells:
            raise InputError(f"{table.sheet.place_of_row(line[0])}: expected a time on some machine")
        lines += [[*(line[at] for at in others), cell.holding(name), cell] for name, cell in cells.items()]
    note(f"{table.place}: read as a row per operation, which may take any machine that has a time.")
    header = [*(table.header[at] for at in others), machines[0].holding("machine"), machines[0].holding("time")]
    return table.with_lines(header, lines)


def _adopt_operation_columns(table: Records, column: str) -> None:
    """Adopt `work center` beside steps, and `task` beside machines if it counts each job's rows or has predecessors."""
    if len(missing := {"machine", "step"} - table.fields.keys()) != 1:
        return
    (field,) = missing
    for place in (at for at in table.spare if field_named(table.header[at].value, OPERATION_COLUMNS) == field):
        jobs: dict[object, list[str]] = {}
        for line in table.lines:
            jobs.setdefault(line[table.fields[column]].value, []).append(str(line[place].value))
        is_step = "predecessor" in table.fields or all(map(_counts, jobs.values()))
        if is_step if field == "step" else len({tuple(own) for own in jobs.values()}) > 1:  # else it is a flow shop
            note(f"{table.place}: {shown(table.header[place].value)} is read as the {field}.")
            return table.adopt_columns({place: field})


def _counts(values: Sequence[str]) -> bool:
    numbers = {re.sub(r"^\D+", "", value) for value in values}
    return any(numbers == {str(first + at) for at in range(len({*values}))} for first in (0, 1))


def _by_job(table: Records, column: str, stage: str) -> Records:
    """The table with a row per job, and a column of times and setups per stage. A job's other cells must agree."""
    groups = grouped(table, column, is_numbered=True)
    jobs = [_in_turn(records, stage) for records in groups.values()]
    stages = max(([record.text(stage) for record in job] for job in jobs), key=len)
    for name, job in zip(groups, jobs, strict=True):
        if (own := [record.text(stage) for record in job]) != stages:
            raise job[0].error(
                f"{shown(name)} has the stages {shown(own)}, but another job has {shown(stages)}. In a flow shop all "
                f"are alike; for {JOB_SHOP}, name the machines in a column 'machine'"
            )
    names, header, columns = {place: name for name, place in table.fields.items()}, [], []
    for place, cell in enumerate(table.header):
        meaning = names.get(place) or lot_column(str(cell.value))
        if word := _PER_STAGE.get(kind_of(meaning or "")):
            header += [cell.holding(f"{word} {at + 1}") for at in range(len(stages))]
            columns += [[job[at].cells[place] for job in jobs] for at in range(len(stages))]
        elif meaning != stage:
            header.append(cell)
            is_read = bool(meaning) or str(cell.value).casefold().startswith("change")
            columns.append([_shared(job, place, is_read) for job in jobs])
    return table.with_lines(header, [*zip(*columns, strict=True)])


def _in_turn(records: list[Record], stage: str) -> list[Record]:
    """A job's rows in order: steps by their numbers, and machines by their rows, whatever numbers their names have."""
    numbers = step_numbers(records, stage) if stage == "step" else [record.text(stage) for record in records]
    first: dict[object, Record] = {}
    for number, record in zip(numbers, records, strict=True):
        if (other := first.setdefault(number, record)) is not record:
            raise record.fault(stage, f"{shown(record.text(stage))} is given twice for one job, also in {other.place}")
    return [first[number] for number in sorted(numbers)] if stage == "step" else records


def _shared(job: list[Record], place: int, must_agree: bool) -> Cell:
    """A job's one value in a column. Of a column that is not read, it is the last that differs from 0."""
    cells = filled([record.cells[place] for record in job]) or [job[0].cells[place]]
    for cell in cells if must_agree else ():
        if cell.value != cells[0].value:
            sheet = job[0].table.sheet
            raise InputError(
                f"{sheet.place(cell)}: expected {cells[0].value} as in {sheet.place(cells[0])}, "
                f"since it holds for the whole job; found {cell.value}"
            )
    return next((cell for cell in reversed(cells) if str(cell.value).strip("0.,")), cells[0])
