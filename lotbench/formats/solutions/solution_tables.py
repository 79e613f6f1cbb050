"""Solutions as tables. Their names are matched here, and each problem's `table` module reads the rows."""

from collections.abc import Sequence
from contextlib import suppress

from lotbench.catalogue import problem_of
from lotbench.errors import InputError, shown
from lotbench.formats.names import UnknownName, can_match, match_names
from lotbench.formats.options import Stated, differs
from lotbench.formats.tables.columns import name_column
from lotbench.formats.tables.header_words import SOLUTION_COLUMNS
from lotbench.formats.tables.headers import has_table, records_in
from lotbench.formats.tables.records import Records
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.unread import note_after_error, note_left_out, require_all_read
from lotbench.formats.tables.vocabulary import field_named
from lotbench.notes import caution
from lotbench.problems.base import Instance, Solution, item_names
from lotbench.problems.jobshop_streaming.instance import JobShop

_DURATION = {"duration": "(processing|process|proc) time"}
_FIELDS = ("position", "sublot", "size", "step", "machine", "start", "end")
# Columns that restate the instance or report on the schedule. They cannot change which schedule it is.
_HARMLESS = (
    "^((processing|process|proc|unit|total) )?times?( [0-9]+)?$|^processing|^[mp] ?[ij]? ?[0-9]*$|^duration"
    "|^machine (m )?[0-9]+$|^(sub ?lot )?(set ?up|changeover)s?( times?)?( [0-9]+)?$|due|deadline|weight|release"
    "|priority|predecessor|rout(e|ing)|^(sub ?)?lots?$|^batch$|tard.*|late.*|earl.*|flow|slack|idle|wait.*"
    "|^completion( time)?$|make ?span|objective|costs?|utili[sz]ation"
)


def holds_solution(instance: Instance, sheet: Sheet) -> bool:
    return has_table(sheet, SOLUTION_COLUMNS, problem_of(instance).table.SOLUTION_NEEDS)


def solution_in(instance: Instance, sheets: Sequence[Sheet]) -> Solution:
    form = problem_of(instance).table
    table = records_in(sheets, SOLUTION_COLUMNS, form.SOLUTION_NEEDS)
    try:
        _note_other_options(instance, table)
        _match_names(instance, table)
        if (
            all(lot.size == lot.sublots == 1 for lot in getattr(instance, "lots", ()))
            and "duration" not in table.fields
        ):
            table.adopt(lambda header: field_named(header, _DURATION))  # with sublots it may be a time per item
        solution: Solution = form.solution_from(instance, table)
    except InputError:
        note_after_error(table)
        raise
    require_all_read(table, _FIELDS, harmless=_HARMLESS, with_fields=False)
    return solution


def _match_names(instance: Instance, table: Records) -> None:
    kind, known = item_names(instance)
    if kind == "lot":
        _find_sublots(table, known)
    if (column := table.first_of(kind, "name") if kind == "job" else name_column(table, kind)) is not None:
        try:
            table.meanings[column] = match_names(_texts(table, column), known, kind, table.sheet.source)
        except UnknownName as error:
            record = next(record for record in table if column in record and record.text(column) == error.name)
            raise record.fault(column, str(error).removeprefix(f"{table.sheet.source}: ")) from None
    if isinstance(instance, JobShop) and "machine" in table.fields:
        with suppress(UnknownName):  # then the routes tell which is wrong
            table.meanings["machine"] = match_names(
                _texts(table, "machine"), instance.machines(), "machine", table.place
            )


def _texts(table: Records, column: str) -> list[str]:
    return [record.text(column) for record in table if column in record]


def _find_sublots(table: Records, known: Sequence[str]) -> None:
    """Take a column headed `lot` or `batch` as the sublots' numbers, if another column names the jobs."""
    own, other = table.first_of("lot", "batch"), table.first_of("job", "product", "name")
    if own is None or other is None or not can_match(names := _texts(table, other), known, "lot"):
        return
    pairs = {(record.text(own), record.text(other)) for record in table if own in record and other in record}
    is_another_name = len(pairs) == len(set(_texts(table, own))) == len(set(names))
    if len(set(names)) < len(known) or (is_another_name and can_match(_texts(table, own), known, "lot")):
        return
    if "sublot" in table.fields:
        table.set_aside(own)
    else:
        caution(f"{table.place}: {shown(table.header[table.fields[own]].value)} is read as the sublot's number.")
        table.fields["sublot"] = table.fields.pop(own)


def _note_other_options(instance: Instance, table: Records) -> None:
    """Warn of options in a solution's table that the instance does not have. A solution cannot change its instance."""
    stated: list[Stated] = list(table.line_options().values())
    for name in table.option_fields:
        try:
            stated += {record.raw(name): record.option(name) for record in table if name in record}.values()
        except InputError:  # such as the sizes of a lot's sublots, in words
            note_left_out(table, [table.header[table.fields[name]]])
    for name, each in {each.name: each for each in stated if not _holds(instance, each)}.items():
        caution(
            f"{each.place}: {each} is not used, and the instance does not have it. "
            f"Options belong in the instance, or on the command line as --{name.replace('_', '-')}."
        )


def _holds(instance: Instance, option: Stated) -> bool:
    if key := instance.item_options.get(option.name):
        return any(getattr(lot, key) == option.value for lot in getattr(instance, "lots", ()))
    return not differs(getattr(instance, option.name, None), option.value)
