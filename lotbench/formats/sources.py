"""Finds the instances that a path or a name stands for."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from lotbench.errors import InputError, shown, unknown
from lotbench.formats import json_form
from lotbench.formats.benchmarks import classical, foreign_json, ruiz, taillard, trindade
from lotbench.formats.benchmarks.classical_shop import ClassicalShop
from lotbench.formats.options import Stated, values_of
from lotbench.formats.packed import File
from lotbench.formats.tables import route_sheets, sheets, table_files
from lotbench.formats.tables.headers import note_other_sheets
from lotbench.formats.tables.numerals import is_number
from lotbench.formats.tables.orientation import ASK_FOR_ROWS
from lotbench.formats.text import decoded, read_files
from lotbench.notes import caution

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
READING_OPTIONS = ("encoding", "decimal", "rows")
_COUNTS_IN_CELLS = re.compile(r"[0-9]+([,;])[0-9]+\1*\n([0-9]+\1){2}[0-9]")


@dataclass(frozen=True)
class Entry:
    """An instance in the JSON form, not yet validated."""

    name: str
    build: Callable[[], Any]  # called for the chosen one alone, so that the others raise no notes or errors
    classical: bool = False  # its jobs stand for divisible lots of size 1
    options: dict[str, Stated] = field(default_factory=dict)  # that a classical file states
    is_json: bool = False


def entries_of(source: str, options: Mapping[str, Any]) -> list[Entry]:
    scheme, _, name = source.partition(":")
    if scheme == "taillard":
        _note_rows_unused(source, options)
        return [_classical_entry(name.lower(), taillard.shop(name.lower()), options, source)]
    if scheme == "example":
        names = sorted(path.stem for path in EXAMPLES.glob("*.json"))
        if name not in names:
            raise InputError(unknown("example", name, names))
        source = str(EXAMPLES / f"{name}.json")
    if options.get("rows") not in (None, "jobs", "machines"):
        raise InputError(unknown("kind of rows", options["rows"], ["jobs", "machines"]))
    files = read_files(source)
    if len(files) == 1:
        return _entries_in(files[0], options)
    return [entry for file in files for entry in _entries_or_error(file, options)]


def _entries_or_error(file: File, options: Mapping[str, Any]) -> list[Entry]:
    """The entries of a file, or one that raises its error, so that one bad file in an archive does not bar others."""
    try:
        return _entries_in(file, options)
    except InputError as error:
        return [Entry(Path(file.name).stem, partial(_raise, error))]


def _raise(error: InputError) -> NoReturn:
    raise error


def _entries_in(file: File, options: Mapping[str, Any]) -> list[Entry]:
    source, stem = file.source, Path(file.name).stem.encode(errors="replace").decode()
    if sheets.is_workbook(file.content, source):
        return _workbook_entries(sheets.workbook(file.content, source), stem, options)
    text, suffix = decoded(file.content, source, options.get("encoding")), Path(file.name).suffix.lower()
    if suffix == ".json" or re.match(r'\s*(\{\s*["}\']|\[\s*[\[{"\d\]])', text):
        _note_rows_unused(source, options)
        data = json_form.parse(text, source)
        shops = foreign_json.shops_in(data, source)
        return [
            Entry(name or stem, partial(_foreign_form, shop, source, options), classical=True)
            for name, shop in shops.items()
        ] or [Entry(stem, lambda: data, is_json=True)]
    if trindade.begins(text):
        _note_rows_unused(source, options)
        return [Entry(trindade.name_of(source), partial(trindade.json_form, text, source, options))]
    if _COUNTS_IN_CELLS.match(text):  # a benchmark file that a spreadsheet has saved
        text = re.sub(r"(?<=[0-9])[,;]+", " ", text)
    elif _is_table(text, suffix, source):
        return [Entry(stem, partial(table_files.delimited_instance, text, source, options))]
    try:
        return _classical_entries(text, source, stem, options)
    except InputError as error:
        if (sheet := _headless_table(text, source)) is None:
            raise
        if options.get("rows") is None and not table_files.holds_instance(sheet):
            raise InputError(f"{error}. If the file is a matrix of times alone, {ASK_FOR_ROWS}") from None
    return [Entry(stem, partial(table_files.instance_data, sheet, options))]


def _workbook_entries(book: list[sheets.Sheet], stem: str, options: Mapping[str, Any]) -> list[Entry]:
    if (operations := route_sheets.joined(book, options.get("objective"))) is not None:
        _note_rows_unused(operations.source, options)
        return [Entry(stem, partial(table_files.instance_data, operations, {**options, "rows": None}))]
    pages = [page for page in book if table_files.holds_instance(page)] or book[:1]
    whole = {page.name for page in pages if len(pages) == 1 or route_sheets.has_job_columns(page)}
    route_sheets.guard_side_sheets([page for page in book if page.name not in whole], options.get("objective"))
    note_other_sheets([page for page in book if not any(page is kept for kept in pages)])
    return [
        Entry(page.name if len(pages) > 1 else stem, partial(table_files.instance_data, page, options))
        for page in pages
    ]


def _classical_entries(text: str, source: str, stem: str, options: Mapping[str, Any]) -> list[Entry]:
    shops = classical.parse(text, source, options)
    names = [shop.name or (f"{stem}-{position}" if len(shops) > 1 else stem) for position, shop in enumerate(shops, 1)]
    if all(shop.names_machines for shop in shops):
        _note_rows_unused(source, options)
    return [_classical_entry(name, shop, options, source) for name, shop in zip(names, shops, strict=True)]


def _classical_entry(name: str, shop: ClassicalShop, options: Mapping[str, Any], source: str) -> Entry:
    known = values_of(shop.options) | _given(options)
    return Entry(name, partial(shop.json_form, source, known), True, shop.options)


def _foreign_form(shop: Callable[[], ClassicalShop], source: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return shop().json_form(source, _given(options))


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _headless_table(text: str, source: str) -> sheets.Sheet | None:
    """The text as a sheet, if its rows are equally long, whatever separates their cells, and end in numbers."""
    for split in (sheets.spaced, sheets.delimited) if len(text) <= classical.MOST_CHARACTERS else ():
        with suppress(InputError):
            rows = (sheet := split(text, source)).rows
            if len(rows) > 1 and rows[0][-1].value != "" and all(is_number(row[-1].value) for row in rows[1:]):
                return sheet
    return None


def _note_rows_unused(source: str, options: Mapping[str, Any]) -> None:
    if options.get("rows") is not None:
        caution(f"{source}: --rows is not used, since this is read as neither a table nor a matrix of times.")


def _is_table(text: str, suffix: str, source: str) -> bool:
    """Whether a file is a table: by its content where that is clear, else by its suffix."""
    head = text[:20_000].rpartition("\n")[0] if len(text) > 20_000 else text
    if re.search(r"(?i)number of jobs\W+number of machines", head) or ruiz.has_mark(text):
        return False
    with suppress(InputError):
        if table_files.holds_instance(sheets.delimited(head, source), least_headers=2):  # "Times" alone is a caption
            return True
    return suffix in sheets.SUFFIXES and not re.match(r"\s*\d+\s+\d+([ \t]+[\d.]+)?[ \t]*\n", text)


def choose(source: str, entries: list[Entry], wanted: str | int | None) -> Entry:
    if wanted is None and len(entries) == 1:
        return entries[0]
    named = [entry for entry in entries if wanted is not None and entry.name.lower() == str(wanted).lower()]
    if len(named) > 1:
        raise InputError(f"{source}: holds {len(named)} instances named {shown(wanted)}; choose one by its position")
    for entry in named or [entry for position, entry in enumerate(entries, 1) if str(position) == str(wanted)]:
        return entry
    listing = ", ".join(entry.name for entry in entries)
    cause = f"holds {len(entries)} instances" if wanted is None else f"holds no instance {shown(wanted)}"
    raise InputError(f"{source}: {cause}. Choose with --instance a position from 1 to {len(entries)}, or: {listing}")
