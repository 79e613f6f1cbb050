"""Reads a benchmark file with every layout. It takes the one that fits, and asks if several do."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby, takewhile
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks.captioned import take_captioned
from lotbench.formats.benchmarks.classical_shop import ClassicalShop
from lotbench.formats.benchmarks.layouts import LAYOUTS
from lotbench.formats.benchmarks.number_lines import Line, Lines
from lotbench.formats.hints import Hints, flag
from lotbench.formats.option_lines import read_options
from lotbench.formats.options import Stated, settled
from lotbench.formats.tables.cells import Cell
from lotbench.formats.tables.sheets import Sheet
from lotbench.notes import caution
from lotbench.problems.base import counted

MOST_CHARACTERS, MOST_LINES = 2**25, 200_000
_OTHER_TIMES = re.compile(r"(?i)(set.?up|change.?over|transfer|transport\w*|lag)s?( times?| matrix)?")
Fits = dict[str, list[ClassicalShop]]  # by layout


def parse(text: str, source: str, hints: Hints, asked: Mapping[str, Any]) -> list[ClassicalShop]:
    """Parse the shops in a text. `asked` has the user's options."""
    if len(text) > MOST_CHARACTERS or text.count("\n") > MOST_LINES:
        limit = f"{MOST_CHARACTERS >> 20} MB and {MOST_LINES:,} lines"
        raise InputError(f"{source}: is above the limit for this layout, {limit}")
    lines = [Line(f"{source}, line {number}", line.split(), number) for number, line in enumerate(text.split("\n"), 1)]
    lines, options = [line for line in lines if line.words], partial(_options, Sheet(source, hints))
    marks = [at for at, line in enumerate(lines) if len(line.words) == 2 and line.words[0].lower() == "instance"]
    if not marks:
        return _shops(lines, source, hints, asked, options)
    # OR-Library's collections, whose preface is free text
    common, shops = options(lines[: marks[0]]), []
    for at, end in zip(marks, [*marks[1:], len(lines)], strict=True):
        for shop in _shops(lines[at + 1 : end], lines[at].place, hints, asked, options):
            shops.append(replace(shop, name=lines[at].words[1], options=common | shop.options))
    return shops


def _options(sheet: Sheet, lines: list[Line]) -> dict[str, Stated]:
    texts = [[Cell(" ".join(line.words), line.number, 1)] for line in lines if not line.words[0].startswith("#<")]
    return settled(option.stated(None) for option in read_options(sheet, texts, notes_remarks=False))


def _shops(
    lines: list[Line],
    place: str,
    hints: Hints,
    asked: Mapping[str, Any],
    options: Callable[[list[Line]], dict[str, Stated]],
) -> list[ClassicalShop]:
    lines, extend = take_captioned(lines, hints)
    texts, numbers = [line for line in lines if line.is_text()], [line for line in lines if not line.is_text()]
    if not numbers:
        raise InputError(
            f"{place}: expected JSON, a table, or a line with the numbers of jobs and machines; found none"
        )
    stated = options(texts)
    problem = asked.get("problem") or (stated["problem"].value if "problem" in stated else None)
    captions = "\n".join(" ".join(line.words) for line in texts[:200]).casefold()
    captioned = {name for name, layout in LAYOUTS.items() if re.search(layout.caption or "$.", captions)}
    captioned |= {"fjs"} if ".fjs" in place.lower() else set()
    is_swapped = bool(re.search(r"(?m)^\W*(number of )?machines\W+(number of )?jobs\W*$", captions))
    shops = _chosen(_fitting(numbers, hints, captioned, is_swapped), place, hints, problem, captioned)
    for line in (line for line in texts if numbers[0].number < line.number < numbers[-1].number):
        caption = " ".join(line.words).strip("#: ")
        is_unread = _OTHER_TIMES.fullmatch(caption) and not (shops[0].changeovers and caption[0] in "SsCc")
        if is_unread and not hints.ignores(caption):
            raise InputError(f"{line.place}: no layout has {shown(caption)}; a table can give them in columns")
    if len(shops) > 1 and (strays := stated.keys() - options(list(takewhile(Line.is_text, lines))).keys()):
        raise InputError(f"{stated[min(strays)].place}: stands among several instances; put it above the first")
    return [replace(shop, options=stated) for shop in extend(shops)]


def _fitting(numbers: list[Line], hints: Hints, captioned: set[str], says_swapped: bool) -> Fits:
    """The shops that each layout reads from the whole text. If none does, the error is that of the nearest."""
    named, faults = hints.format_among(LAYOUTS), []
    names = (
        [named] if named else [name for name, each in LAYOUTS.items() if each.rows in (None, hints.rows or each.rows)]
    )
    for is_swapped in (True,) if says_swapped else (False, True):
        fits: Fits = {}
        for name in names:
            lines = Lines(numbers, is_named=bool(named or hints.rows), is_swapped=is_swapped)
            try:
                shops = []
                while lines.rest():
                    shops.append(LAYOUTS[name].read(lines))
                    lines.is_first = False
                fits[name] = shops
            except InputError as error:
                faults += [(lines.at, name, error)] * (is_swapped == says_swapped)
        # Counts the other way round would let a file that is cut short pass for one with shorter routes.
        if fits := {name: shops for name, shops in fits.items() if not (is_swapped and name == "pairs")}:
            if is_swapped and not says_swapped:
                caution(
                    f"{numbers[0].place}: read as the machines and then the jobs, since the rows fit only that order."
                )
            return fits
    reached, name, cause = max(faults, key=lambda fault: (fault[1] in captioned, fault[0]))
    runs = [(len(list(run)), width) for width, run in groupby(len(line.words) for line in numbers)]
    shape = ", ".join(f"{counted(count, 'line')} of {width}" for count, width in runs[:6]) + ", …" * (len(runs) > 6)
    nearest = f" The nearest is {name!r}: {LAYOUTS[name].words}." * (reached > 1)
    raise InputError(f"{cause}. No known layout fits these lines of numbers: {shape}.{nearest}")


def _chosen(fits: Fits, place: str, hints: Hints, problem: str | None, captioned: set[str]) -> list[ClassicalShop]:
    preferences: list[Callable[[str], object]] = [
        lambda name: hints.rows and LAYOUTS[name].rows,
        lambda name: name in captioned,
        lambda name: not any(shop.doubt or shop.is_unlikely for shop in fits[name]),
        lambda name: LAYOUTS[name].problem == problem,
    ]
    for is_preferred in preferences:
        fits = {name: shops for name, shops in fits.items() if is_preferred(name)} or fits
    (name, shops), *others = fits.items()
    if any(own != shops for _, own in others):
        distinct = [name for at, name in enumerate(fits) if fits[name] not in list(fits.values())[:at]]
        readings = "; ".join(f"{flag('format', name)} for {LAYOUTS[name].words}" for name in distinct)
        raise InputError(f"{place}: fits {len(distinct)} layouts. Say which it is: {readings}")
    if name not in (*captioned, hints.format_among(LAYOUTS)):
        if doubt := next((shop.doubt for shop in shops if shop.doubt), None):
            raise InputError(f"{doubt}. To read the file as {LAYOUTS[name].words}, give {flag('format', name)}")
        return [replace(shop, remark=f"read as {LAYOUTS[name].words} ({shown(name)})") for shop in shops]
    return shops
