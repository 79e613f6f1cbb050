"""Tables that stand for a listing: a matrix of times under labels such as M1 or C1, and each machine's order."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lotbench.formats.names import can_match, match_names, number_in
from lotbench.formats.solutions.listed_solutions import chosen_reading, solution_of
from lotbench.formats.solutions.listings import MACHINE_ORDERS, Listing
from lotbench.formats.solutions.readings import Reading
from lotbench.formats.solutions.solution_tables import solution_in
from lotbench.formats.tables.cells import Cell
from lotbench.formats.tables.columns import grouped, in_order
from lotbench.formats.tables.header_words import MATRIX_COLUMNS, SOLUTION_COLUMNS
from lotbench.formats.tables.headers import records_in
from lotbench.formats.tables.matrices import heads_names
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.sheets import Sheet
from lotbench.formats.tables.vocabulary import fields_named
from lotbench.problems.base import Instance, Solution
from lotbench.problems.flowshop_streaming.instance import FlowShop
from lotbench.problems.jobshop_streaming.instance import JobShop

Lines = Sequence[Sequence[Cell]]
_ORDERS = (["job", "machine", "position"], ["lot", "machine", "position"])


def solution_in_sheet(instance: Instance, sheet: Sheet) -> Solution | None:
    """The solution in a matrix of times or a table of machine orders; None if the sheet is neither."""
    fields = fields_named((cell.value for row in sheet.rows[:1] for cell in row[:5]), SOLUTION_COLUMNS)
    if not isinstance(instance, JobShop) or sorted(map(str, fields)) not in _ORDERS:
        return _in_matrix(instance, sheet)
    table = records_in([sheet], SOLUTION_COLUMNS, [("machine",)])
    queues, column = grouped(table, "machine", is_numbered=True), table.first_of("job") or "lot"
    rows = [[record.text(column) for record in in_order(queue, "position")] for queue in queues.values()]
    return solution_of(instance, Listing(sheet.source, rows, list(queues), MACHINE_ORDERS), {}, sheet.hints)


def _in_matrix(instance: Instance, sheet: Sheet) -> Solution | None:
    """The solution in a matrix of times; None if the sheet is no such matrix.

    Labels such as M1 do not tell starts from ends.
    """
    if not isinstance(instance, FlowShop | JobShop) or any(lot.sublots > 1 for lot in instance.lots):
        return None
    if len(sheet.rows) < 2 or not heads_names(sheet.rows[0][0].value):
        return None
    lines: Lines = sheet.rows
    if not (forms := _forms(lines[0][1:])) and not any(is_number(cell.value) for cell in lines[0]):
        lines = list(zip(*lines, strict=True))
        forms = _forms(lines[0][1:])
    if not forms or len(lines) < 2 or not _holds_a_schedule(instance, lines[1:]):
        return None
    numbers = [number_in(str(cell.value)) or 0 for cell in lines[0][1:]]
    readings = []
    for form in forms:
        labels = ["job", *_labels(instance, form, numbers, sheet.source)]
        header = [cell.holding(label) for cell, label in zip(lines[0], labels, strict=True)]
        read = partial(solution_in, instance, [replace(sheet, rows=[header, *lines[1:]])])
        readings.append(Reading("ends" if "end" in form else "starts-by-machine" if "M" in form else "starts", read))
    return chosen_reading(instance, readings, sheet.source, sheet.hints)[0]


def _forms(cells: Sequence[Cell]) -> list[str]:
    for forms, prefix in MATRIX_COLUMNS.items():
        if cells and all(re.fullmatch(rf"(?i)({prefix})[ _.-]?[0-9]{{1,4}}", str(cell.value)) for cell in cells):
            return forms.split("|")
    return []


def _labels(instance: FlowShop | JobShop, form: str, numbers: list[int], place: str) -> list[str]:
    if isinstance(instance, JobShop) and "M" in form:
        given = [f"M{number}" for number in numbers]
        meant = match_names(given, instance.machines(), "machine", place)
        return [form.format(meant[name]) for name in given]
    return [form.replace("M", "").format(number + (0 in numbers)) for number in numbers]


def _holds_a_schedule(instance: FlowShop | JobShop, body: Lines) -> bool:
    """Whether the rows hold a schedule, and not the instance's own table, sorted into an order."""
    names, known = [str(line[0].value) for line in body], [lot.name for lot in instance.lots]
    is_numbers = all(cell.value == "" or is_number(cell.value) for line in body for cell in line[1:])
    if not is_numbers or not can_match(names, known, "lot"):
        return False
    if isinstance(instance, JobShop):
        return True
    if len(body[0]) != instance.machine_count + 1:
        return False
    try:
        found = sorted(float(str(cell.value).replace(",", ".") or 0) for line in body for cell in line[1:])
    except ValueError:
        return True
    per_item = sorted(time for lot in instance.lots for time in lot.times)
    per_lot = sorted(time * lot.size for lot in instance.lots for time in lot.times)
    return not any(all(map(math.isclose, found, times)) for times in (per_item, per_lot))
