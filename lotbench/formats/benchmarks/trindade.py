"""Trindade's set for one batch machine: a file of times and one of sizes, each of lines `job:value`.

They are `20B/50/processing_p1s1_1.txt` and `20B/50/size_p1s1_1.txt`, for 50 jobs and a capacity of 20. Outside their
folders, the capacity stands in the name: `B20_n50_size_p1s1_1.txt`.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.number_lines import Line
from lotbench.formats.options import Stated, note_replaced
from lotbench.formats.text import read_text
from lotbench.notes import note
from lotbench.option_table import BATCH_SHOP
from lotbench.problems.base import MOST_ITEMS

_ENTRY = re.compile(r"([0-9]{1,9})\s*:\s*(\S+)")
_KIND = re.compile(r"(?i)(?<![a-z])(processing|size)(?![a-z])")
_CAPACITY = re.compile(r"(?i)(?<![a-z0-9.])(?:B([0-9]{1,12})|([0-9]{1,12})B)(?![a-z0-9.])")


class _Value(NamedTuple):
    number: float
    place: str


def begins(text: str) -> bool:
    """Whether the first lines are entries. One alone, above other lines, may be a title."""
    lines = [line for _, line in _filled(text[:20_000])]
    return bool(lines) and all(_ENTRY.fullmatch(line) for line in lines[:2])


def name_of(source: str) -> str:
    """The instance's name, the same for both files. It includes the folders where they alone tell instances apart."""
    path = _whole(source)
    stem = "_".join(filter(None, (part.strip("_- .") for part in _KIND.split(path.stem, maxsplit=1)[::2])))
    if not _capacities(path.stem) and (capacity := _capacity_of_folder(path)):
        stem = "_".join([f"B{capacity}", *[f"n{path.parent.name}"] * path.parent.name.isdecimal(), stem])
    return stem.encode(errors="replace").decode() or "instance"


def json_form(text: str, source: str, encoding: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    own, (kind, partner) = _values(text, source), _partner(source)
    other = _values(read_text(partner, encoding), partner)
    for here, there, file in ((own, other, partner), (other, own, source)):
        if job := next((job for job in here if job not in there), None):
            raise InputError(f"{here[job].place}: job {job} is missing from {file}")
    times, sizes = (other, own) if kind == "size" else (own, other)
    capacity = _capacity(source, options)
    note(f"{source}: read with {Path(partner).name} as one batch machine of capacity {capacity}.")
    jobs = [{"name": job, "size": sizes[job].number, "times": [times[job].number]} for job in sorted(times, key=int)]
    return {"problem": BATCH_SHOP, "capacity": capacity, "jobs": jobs}


def _filled(text: str) -> list[tuple[int, str]]:
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _values(text: str, source: str) -> dict[str, _Value]:
    if len(lines := _filled(text)) > MOST_ITEMS:
        raise InputError(f"{source}: has {len(lines):,} lines, more than the limit of {MOST_ITEMS:,} jobs")
    values: dict[str, _Value] = {}
    for number, line in lines:
        place = f"{source}, line {number}"
        if not (entry := _ENTRY.fullmatch(line)):
            raise InputError(f"{place}: expected a job's number and a value, such as 1:18, found {shown(line)}")
        if (job := str(int(entry[1]))) in values:
            raise InputError(f"{place}: job {job} is given twice, also in {values[job].place}")
        values[job] = _Value(Line(place, [entry[2]], number).numbers()[0], place)
    return values


def _partner(source: str) -> tuple[str, str]:
    """What this file holds, and the path of the other."""
    path = Path(source)
    if len(found := list(_KIND.finditer(path.name))) != 1:
        raise InputError(
            f"{source}: lines such as 1:18 are the times or the sizes of a batch machine's jobs. The name must say "
            "which, as in processing_1.txt beside size_1.txt"
        )
    (word,) = found
    other = "processing" if word[0].lower() == "size" else "size"
    other = other.upper() if word[0].isupper() else other.title() if word[0].istitle() else other
    partner = path.with_name(path.name[: word.start()] + other + path.name[word.end() :])
    if not os.path.isfile(partner):
        wanted = "sizes" if other.lower() == "size" else "times"
        raise InputError(f"{source}: the jobs' {wanted} are expected in {partner}, which is missing")
    return word[0].lower(), str(partner)


def _capacity(source: str, options: Mapping[str, Any]) -> Any:
    path = _whole(source)
    named = _capacities(path.stem) | set(filter(None, [_capacity_of_folder(path)]))
    if options.get("capacity") is not None:
        for each in sorted(named):
            note_replaced({"capacity": Stated("capacity", each, source)}, options)
        return options["capacity"]
    if not named:
        raise InputError(f"{source}: no capacity is in its name (B20_…) or its folder's (20B/); give --capacity")
    if len(named) > 1:
        raise InputError(f"{source}: its name and folder give the capacities {sorted(named)}; choose with --capacity")
    return named.pop()


def _capacities(name: str) -> set[int]:
    return {int(before or after) for before, after in _CAPACITY.findall(name)}


def _capacity_of_folder(path: Path) -> int | None:
    folder = path.parent.parent if path.parent.name.isdecimal() else path.parent
    return _capacities(folder.name).pop() if _CAPACITY.fullmatch(folder.name) else None


def _whole(source: str) -> Path:
    """The absolute path, with links as they are: their names are the ones that the user sees."""
    return Path(os.path.abspath(source))
