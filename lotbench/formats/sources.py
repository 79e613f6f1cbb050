"""Finds the instances that a path or a name stands for."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from lotbench.errors import InputError, shown, unknown
from lotbench.formats import classical, json_form, sheets, tables, taillard
from lotbench.formats.text import decoded, read_bytes

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
READING_OPTIONS = ("encoding", "decimal", "rows")


@dataclass(frozen=True)
class Entry:
    """An instance in the JSON form, not yet validated."""

    name: str
    build: Callable[[], Any]  # called for the chosen one alone, so that the others raise no notes or errors
    classical: bool = False  # its jobs stand for divisible lots of size 1


def entries_of(source: str, options: Mapping[str, Any]) -> list[Entry]:
    problem = options.get("problem")
    scheme, _, name = source.partition(":")
    if scheme == "taillard":
        return [Entry(name.lower(), partial(taillard.shop(name.lower()).json_form, problem, source), classical=True)]
    if scheme == "example":
        names = sorted(path.stem for path in EXAMPLES.glob("*.json"))
        if name not in names:
            raise InputError(unknown("example", name, names))
        source = str(EXAMPLES / f"{name}.json")
    if options.get("rows") not in (None, "jobs", "machines"):
        raise InputError(unknown("kind of rows", options["rows"], ["jobs", "machines"]))
    content, stem = read_bytes(source), Path(source).stem.encode(errors="replace").decode()
    if sheets.is_workbook(content, source):
        pages = sheets.workbook(content, source)
        pages = [page for page in pages if tables.holds_instance(page)] or pages[:1]
        return [
            Entry(page.name if len(pages) > 1 else stem, partial(tables.instance_data, page, options)) for page in pages
        ]
    text, suffix = decoded(content, source, options.get("encoding")), Path(source).suffix.lower()
    if suffix == ".json" or re.match(r'\s*(\{\s*["}\']|\[\s*[\[{"\d\]])', text):
        return [Entry(stem, partial(json_form.parse, text, source))]
    if _is_table(text, suffix, source):
        return [Entry(stem, partial(tables.delimited_instance, text, source, options))]
    shops = classical.parse(text, source, options.get("rows"))
    names = [shop.name or (f"{stem}-{position}" if len(shops) > 1 else stem) for position, shop in enumerate(shops, 1)]
    return [
        Entry(name, partial(shop.json_form, problem, source), True) for name, shop in zip(names, shops, strict=True)
    ]


def _is_table(text: str, suffix: str, source: str) -> bool:
    """By its content where that is clear, else by its ending."""
    head = text[:20_000].rpartition("\n")[0] if len(text) > 20_000 else text
    if re.search(r"(?i)number of jobs\W+number of machines", head):  # Taillard's caption
        return False
    with suppress(InputError):
        if tables.holds_instance(sheets.delimited(head, source), least_headers=2):  # "Times" alone is a caption
            return True
    return suffix in sheets.SUFFIXES and not re.match(r"\s*\d+[ \t]+\d+[ \t]*\n", text)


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
