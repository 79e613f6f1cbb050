"""Tells what kind of solution a file holds, by its content: JSON, a table, or a listing."""

import re
from collections.abc import Iterable
from typing import Any

from lotbench.catalogue import problem_of
from lotbench.errors import InputError, shown
from lotbench.formats import json_form
from lotbench.formats.hints import Hints, to_ignore
from lotbench.formats.names import can_match
from lotbench.formats.solutions import listings
from lotbench.formats.solutions.listed_solutions import solution_of
from lotbench.formats.solutions.solution_matrices import solution_in_sheet
from lotbench.formats.solutions.solution_objects import for_instance, solution_data
from lotbench.formats.solutions.solution_tables import holds_solution, solution_in
from lotbench.formats.tables import sheets
from lotbench.formats.tables.cells import Line, filled
from lotbench.formats.tables.header_words import SOLUTION_COLUMNS
from lotbench.formats.tables.vocabulary import field_named, fields_named
from lotbench.formats.tables.workbooks import is_workbook, workbook
from lotbench.formats.text import decoded, read_file
from lotbench.problems.base import Instance, item_names
from lotbench.problems.jobshop_streaming.instance import JobShop


def solution_in_file(instance: Instance, path: str, hints: Hints) -> Any:
    """A solution or a result in the JSON form, not yet validated."""
    source, suffix = (file := read_file(path)).source, file.suffix
    if is_workbook(file):
        book = workbook(file, hints)
        if (found := _in_sheet(instance, book[0]) if len(book) == 1 else None) is not None:
            return found
        if len(book) > 1 or _is_table(instance, book[0]):
            return solution_in(instance, book)
        return _listed(instance, _text_of(book[0].rows), source, hints)
    text = decoded(file, hints.encoding)
    if not has_usual_forms(instance):
        return json_form.parse(text, source)
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        try:
            data = json_form.parse(text, source)
        except InputError:  # Python and numpy print lists that are no JSON
            if suffix == ".json" or re.match(r'\s*(\[\s*)?\{\s*"', text):
                raise
        else:
            return solution_data(instance, data, source, hints)
    fault = None
    for split in (sheets.delimited, sheets.spaced):
        try:
            sheet = split(text, source, hints)
        except InputError as error:
            fault = fault or error
        else:
            if (found := _in_sheet(instance, sheet)) is not None:
                return found
            if _is_table(instance, sheet, is_spaced=split is sheets.spaced):
                return solution_in(instance, [sheet])
    if fault is not None and suffix in sheets.SUFFIXES:
        raise fault
    return _listed(instance, text, source, hints)


def has_usual_forms(instance: Instance) -> bool:
    """Whether the problem has tables and listings. A user's own problem has only its JSON form."""
    return problem_of(instance).parts.table is not None


def _in_sheet(instance: Instance, sheet: sheets.Sheet) -> Any:
    """The solution in a row of results, with its order in one cell, or in a matrix; None if the sheet is neither."""
    header, *rows = sheet.rows or [[]]
    meanings = [field_named(cell.value, listings.CAPTIONS) for cell in header]
    if (
        not rows
        or listings.CLAIM not in meanings
        or meanings.count(listings.ORDER) != 1
        or sheet.delimiter + sheet.name == ""
    ):
        return solution_in_sheet(instance, sheet)
    at = meanings.index(listings.ORDER)
    end = next((later for later in range(at + 1, len(header)) if header[later].value != ""), None)  # it may run on
    if all(len(re.findall(r"\w+", _text_of([row[at:end]]))) < 2 for row in rows) and len(rows) > 1:
        return None
    results = [
        {"instance": "", "cells": row}
        | {str(top.value).casefold(): cell.value for top, cell in zip(header, row, strict=True)}
        for row in rows
    ]
    row = for_instance(instance, results, sheet.source)["cells"]
    for top, cell in zip(header, row, strict=True):
        is_other = top.value and top is not header[at] and not sheet.hints.ignores(top.label)
        if is_other and re.search(r"[0-9][ ,;]+[0-9.]+[ ,;]+[0-9]", str(cell.value)):
            raise InputError(f"{sheet.place(cell)}: {shown(top.label)} cannot be checked. {to_ignore(top.label)}")
    text = f"makespan: {row[meanings.index(listings.CLAIM)].value}\n{_text_of([row[at:end]])}"
    return _listed(instance, text, sheet.source, sheet.hints)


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
    top = [str(cell.value) for row in sheet.rows[:1] for cell in row]
    is_headed = len(top) > 1 and all(
        re.fullmatch(r"[^\W\d]{3}\D*", label) and not can_match([label], known, kind) for label in top
    )
    if (
        is_headed
        and len(sheet.rows) > 1
        and all(len(filled(row)) == len(top) for row in sheet.rows)
        and (len(top) > 2 or not is_spaced)
    ):
        return True  # with unknown headers
    if is_spaced or not holds_solution(instance, sheet):
        return False
    return not can_match((str(cell.value) for row in sheet.rows for cell in row if cell.value != ""), known, kind)


def _text_of(rows: Iterable[Line]) -> str:
    return "\n".join("\t".join(str(cell.value) for cell in row) for row in rows)


def _listed(instance: Instance, text: str, source: str, hints: Hints) -> Any:
    kind, known = item_names(instance)
    if kind == "job" and "\n" not in text.strip() and not any(re.search("[|/;]", name) for name in known):
        text = re.sub("[|/;]", "\n", text)  # between the batches
    elif isinstance(instance, JobShop) and "\n" not in text.strip() and not any(re.search("[|;]", n) for n in known):
        parts = re.split("[|;]", text.strip().rstrip("|;"))
        text = "\n".join(parts) if len(parts) == len(instance.machines()) else text
    listing, claim = listings.from_text(text, source, known, kind)
    return solution_of(instance, listing, {}, hints, claim)
