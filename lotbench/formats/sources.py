"""Finds the instances that a path or a name stands for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from lotbench.errors import InputError, shown, unknown
from lotbench.formats import classical, json_form, taillard
from lotbench.formats.text import read_text

EXAMPLES = Path(__file__).parent.parent / "data" / "examples"
READING_OPTIONS = ("encoding", "decimal")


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
    text = read_text(source, options.get("encoding"))
    stem = Path(source).stem.encode(errors="replace").decode()
    if text.lstrip()[0] in "{[" or source.lower().endswith(".json"):
        return [Entry(stem, partial(json_form.parse, text, source))]
    shops = classical.parse(text, source)
    return [
        Entry(
            shop.name or (f"{stem}-{position}" if len(shops) > 1 else stem),
            partial(shop.json_form, problem, source),
            True,
        )
        for position, shop in enumerate(shops, 1)
    ]


def choose(source: str, entries: list[Entry], wanted: str | int | None) -> Entry:
    if wanted is None and len(entries) == 1:
        return entries[0]
    for position, entry in enumerate(entries, 1):
        if str(wanted).lower() in (entry.name.lower(), str(position)):
            return entry
    listing = ", ".join(entry.name for entry in entries)
    cause = f"holds {len(entries)} instances" if wanted is None else f"holds no instance {shown(wanted)}"
    raise InputError(f"{source}: {cause}. Choose with --instance a position from 1 to {len(entries)}, or: {listing}")
