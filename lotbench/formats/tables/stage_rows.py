"""Tables with a row for each job and stage, turned into those with a row for each job."""

from dataclasses import replace

from lotbench.errors import InputError, shown
from lotbench.formats.tables.columns import grouped, name_column, step_numbers
from lotbench.formats.tables.header_words import OPERATION_COLUMNS, lot_column
from lotbench.formats.tables.records import Record, Records
from lotbench.formats.tables.sheets import Cell
from lotbench.formats.tables.vocabulary import field_named, kind_of
from lotbench.notes import note
from lotbench.option_table import JOB_SHOP

_PER_STAGE = {"time": "time", "setup": "setup", "sublot_setup": "sublot setup"}


def adopt_operation_columns(table: Records) -> None:
    """Adopt columns such as `work center` beside steps, and `task` beside machines if it counts each job's rows."""
    column, missing = name_column(table, "lot"), {"machine", "step"} - table.fields.keys()
    if column is None or len(missing) != 1 or sum(kind_of(name) == "time" for name in table.fields) != 1:
        return
    (field,) = missing
    for place in table.spare:
        if field_named(header := table.header[place].value, OPERATION_COLUMNS) != field:
            continue
        jobs: dict[object, list[str]] = {}
        for line in table.lines:
            jobs.setdefault(line[table.fields[column]].value, []).append(str(line[place].value))
        if len(jobs) < len(table.lines) and all(map(_counts if field == "step" else all, jobs.values())):
            if field == "step" or len({tuple(own) for own in jobs.values()}) > 1:  # alike routes make a flow shop
                note(f"{table.place}: {shown(header)} is read as the {field}.")
                table.adopt_columns({place: field})
            return


def _counts(values: list[str]) -> bool:
    return any({*values} == {str(first + at) for at in range(len(values))} for first in (0, 1))


def has_stage_rows(table: Records, stage: str) -> bool:
    """Whether names repeat, with one column of times beside this one."""
    column = name_column(table, "lot")
    if column is None or stage not in table.fields or len(table.series("time")) != 1:
        return False
    return len({line[table.fields[column]].value for line in table.lines}) < len(table.lines)


def by_job(table: Records, stage: str) -> Records:
    """The table with a row per job, and a column of times and setups per stage.

    A job's other cells must agree, where they are read.
    """
    groups = grouped(table, name_column(table, "lot") or "", is_numbered=True)
    jobs = [_in_turn(records, stage) for records in groups.values()]
    stages = max(([record.text(stage) for record in job] for job in jobs), key=len)
    for name, job in zip(groups, jobs, strict=True):
        if (own := [record.text(stage) for record in job]) != stages:
            raise job[0].error(
                f"{shown(name)} has the stages {shown(own)}, but another job has {shown(stages)}. In a flow shop all "
                f"are alike; for {JOB_SHOP}, name the machines in a column 'machine'"
            )
    names = {place: name for name, place in table.fields.items()}
    header, fields, spare, lines = list[Cell](), dict[str, int](), list[int](), [list[Cell]() for _ in jobs]
    for place, cell in enumerate(table.header):
        field, meaning = names.get(place), names.get(place) or lot_column(str(cell.value))
        if field == stage:
            continue
        word = _PER_STAGE.get(kind_of(meaning or ""))
        for at in range(len(stages)) if word else [0]:
            if field:
                fields[f"{word} {at + 1}" if word else field] = len(header)
            elif place in table.spare:
                spare.append(len(header))
            header.append(cell._replace(value=f"{word} {at + 1}") if word else cell)
            is_read = bool(meaning) or str(cell.value).casefold().startswith("change")
            for line, job in zip(lines, jobs, strict=True):
                line.append(job[at].cells[place] if word else _shared(job, place, is_read))
    return replace(table, header=header, fields=fields, lines=lines, spare=spare, used=set(), _series={})


def _in_turn(records: list[Record], stage: str) -> list[Record]:
    """A job's rows in order: steps by their numbers, and machines by their rows, whatever numbers their names have."""
    numbers = step_numbers(records, stage) if stage == "step" else [record.text(stage) for record in records]
    first: dict[object, Record] = {}
    for number, record in zip(numbers, records, strict=True):
        if (other := first.setdefault(number, record)) is not record:
            raise record.fault(stage, f"{shown(record.text(stage))} is given twice for one job, also in {other.place}")
    return [first[number] for number in sorted(numbers)] if stage == "step" else records


def _shared(job: list[Record], place: int, must_agree: bool) -> Cell:
    filled = [record.cells[place] for record in job if record.cells[place].value != ""] or [job[0].cells[place]]
    for cell in filled if must_agree else ():
        if cell.value != filled[0].value:
            sheet = job[0].table.sheet
            raise InputError(
                f"{sheet.place(cell.row, cell.column)}: expected {filled[0].value} as in "
                f"{sheet.place(filled[0].row, filled[0].column)}, since it holds for the whole job; found {cell.value}"
            )
    return filled[0]
