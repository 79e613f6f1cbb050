"""Tells what kind of solution a file holds, by its content: JSON, a table, or a listing."""

import re
from pathlib import Path
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.errors import InputError
from lotbench.formats import json_form
from lotbench.formats.names import can_match
from lotbench.formats.solutions import listings
from lotbench.formats.solutions.listed_solutions import solution_of
from lotbench.formats.solutions.solution_matrices import solution_in_sheet
from lotbench.formats.solutions.solution_objects import solution_data
from lotbench.formats.solutions.solution_tables import holds_solution, solution_in
from lotbench.formats.tables import sheets
from lotbench.formats.tables.header_words import SOLUTION_COLUMNS
from lotbench.formats.tables.vocabulary import fields_named
from lotbench.formats.text import decoded, read_file
from lotbench.problems.base import Instance, item_names
from lotbench.problems.jobshop_streaming.instance import JobShop


def solution_in_file(instance: Instance, path: str, encoding: str | None = None, decimal: str | None = None) -> Any:
    """A solution or a result in the JSON form, not yet validated."""
    source, name, content = read_file(path)
    if sheets.is_workbook(content, source):
        book = sheets.workbook(content, source)
        if (found := solution_in_sheet(instance, book[0], decimal) if len(book) == 1 else None) is not None:
            return found
        if any(_is_table(instance, page) for page in book):
            return solution_in(instance, book, decimal)
        return _listed(instance, _text_of(book[0]), source)
    text, suffix = decoded(content, source, encoding), Path(name).suffix.lower()
    if not has_usual_forms(instance):
        return json_form.parse(text, source)
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        try:
            data = json_form.parse(text, source)
        except InputError:  # Python and numpy print lists that are no JSON
            if suffix == ".json" or re.match(r'\s*(\[\s*)?\{\s*"', text):
                raise
        else:
            return solution_data(instance, data, source)
    fault = None
    for split in (sheets.delimited, sheets.spaced):
        try:
            sheet = split(text, source)
        except InputError as error:
            fault = fault or error
        else:
            if (found := solution_in_sheet(instance, sheet, decimal)) is not None:
                return found
            if _is_table(instance, sheet, is_spaced=split is sheets.spaced):
                return solution_in(instance, [sheet], decimal)
    if fault is not None and suffix in sheets.SUFFIXES:
        raise fault
    return _listed(instance, text, source)


def has_usual_forms(instance: Instance) -> bool:
    """Whether the problem has tables and listings. A user's own problem has only its JSON form."""
    return problem_of(instance).parts.table is not None


def _is_table(instance: Instance, sheet: sheets.Sheet, is_spaced: bool = False) -> bool:
    """Whether a sheet is a table: a line of several headers makes one, even if it lacks some.

    "Job 3" and "Job A" are names.
    """
    kind, known = item_names(instance)
    for row in sheet.rows[:10]:
        labels = [cell.value for cell in row[:100] if cell.value != ""]
        fields = set(fields_named(labels, SOLUTION_COLUMNS)) - {None}
        if fields == {"machine", "position"} and len(labels) == 2:  # each machine's order in one cell
            return False
        is_listing = is_spaced and any(re.search("[0-9:=]", str(label)) for label in labels)
        if len(fields) > 1 and not is_listing and not can_match(map(str, labels), known, kind):
            return True
    if is_spaced or not holds_solution(instance, sheet):
        return False
    return not can_match((str(cell.value) for row in sheet.rows for cell in row if cell.value != ""), known, kind)


def _text_of(sheet: sheets.Sheet) -> str:
    return "\n".join("\t".join(str(cell.value) for cell in row) for row in sheet.rows)


def _listed(instance: Instance, text: str, source: str) -> Any:
    kind, known = item_names(instance)
    if kind == "job" and "\n" not in text.strip() and not any(re.search("[|/;]", name) for name in known):
        text = re.sub("[|/;]", "\n", text)  # between the batches
    elif isinstance(instance, JobShop) and "\n" not in text.strip() and not any(re.search("[|;]", n) for n in known):
        parts = re.split("[|;]", text.strip().rstrip("|;"))
        text = "\n".join(parts) if len(parts) == len(instance.machines()) else text
    listing, claim = listings.from_text(text, source, known, kind)
    return solution_of(instance, listing, {}, claim)
