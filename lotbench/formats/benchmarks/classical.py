"""The text layouts of classical benchmarks, recognised by their content.

Each shop begins with its numbers of jobs and machines. What follows is told apart by its shape.
"""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

from lotbench.errors import InputError, shown
from lotbench.formats.benchmarks import daste, flexible, ruiz
from lotbench.formats.benchmarks.classical_shop import ClassicalShop
from lotbench.formats.benchmarks.number_lines import Line, require_within_limits
from lotbench.formats.benchmarks.pair_rows import has_end_marks, pair_routes
from lotbench.formats.option_lines import note_unread, read_options
from lotbench.formats.options import Stated, settled
from lotbench.formats.tables.sheets import Cell, Sheet
from lotbench.option_table import BATCH_SHOP, JOB_SHOP
from lotbench.problems.base import MOST_MACHINES

MOST_CHARACTERS, MOST_LINES = 2**23, 200_000
MOST_CHARACTERS_WITH_CHANGEOVERS = 2**25
# Reads the shop whose counts are in this one of the lines. It also gives the number of rows below them.
Layout = Callable[[list[Line], int, Mapping[str, Any]], tuple[ClassicalShop, int]]


def parse(text: str, source: str, asked: Mapping[str, Any]) -> list[ClassicalShop]:
    """Parse the shops in a text. The user's options `rows` and `problem` settle what fits two layouts."""
    has_lone_counts = re.search(r"(?m)^[ \t]*[0-9]+[ \t]*\n\s*[0-9]+[ \t]*\n", text[:2000])
    most = MOST_CHARACTERS_WITH_CHANGEOVERS if has_lone_counts or ruiz.has_mark(text) else MOST_CHARACTERS
    if len(text) > most or text.count("\n") > MOST_LINES:
        raise InputError(f"{source}: is above the limit for this layout, {most >> 20} MB and {MOST_LINES:,} lines")
    lines = [Line(f"{source}, line {number}", line.split(), number) for number, line in enumerate(text.split("\n"), 1)]
    lines = [line for line in lines if line.words]
    marks = [at for at, line in enumerate(lines) if len(line.words) == 2 and line.words[0].lower() == "instance"]
    if not marks:
        return _with_options(_shops(lines, source, asked), [], lines, source)
    # OR-Library's collections, whose preface is free text
    preface, shops = _options(lines[: marks[0]], source), []
    for at, end in zip(marks, [*marks[1:], len(lines)], strict=True):
        found = _with_options(_shops(lines[at + 1 : end], lines[at].place, asked), preface, lines[at + 1 : end], source)
        shops += [replace(shop, name=lines[at].words[1]) for shop in found]
    return shops


def _with_options(
    shops: list[ClassicalShop], common: list[Stated], lines: list[Line], source: str
) -> list[ClassicalShop]:
    """Attach option lines to the shops.

    Those above the first shop hold for all; those further down count only where there is no other shop.
    """
    top = list(takewhile(Line.is_text, lines))
    further = [line for line in lines[len(top) :] if line.is_text()]
    if len(shops) > 1:
        note_unread(Sheet(source, []), _cells(further), "it stands among several instances; put it above the first")
    own = settled(_options(top if len(shops) > 1 else top + further, source))
    options = settled(common) | own
    return [replace(shop, options=options) for shop in shops]


def _options(lines: list[Line], source: str) -> list[Stated]:
    return [option.stated(None) for option in read_options(Sheet(source, []), _cells(lines))]


def _cells(lines: list[Line]) -> list[list[Cell]]:
    return [[Cell(" ".join(line.words), line.number, 1)] for line in lines if not daste.is_legend(line)]


def _shops(lines: list[Line], place: str, asked: Mapping[str, Any]) -> list[ClassicalShop]:
    has_caption, rows = daste.has_caption(lines), asked.get("rows")
    if any(ruiz.has_mark(line.words[0]) for line in lines if len(line.words) == 1):
        found = ruiz.parse_original(lines)
        return [replace(ClassicalShop.flow(found.times), changeovers=found.changeovers)]
    lines = [line for line in lines if not line.is_text()]
    if ruiz.begins(lines):
        return [_below_lone_counts(lines, place, has_caption, asked)]
    if has_caption:
        raise InputError(f"{place}: expected the number of jobs and the capacity on a line each, then a row per job")
    if not lines:
        raise InputError(
            f"{place}: expected JSON, a table, or a line with the numbers of jobs and machines; found none"
        )
    try:
        return _in_turn(lines, asked, _usual)
    except InputError:
        if has_end_marks(lines):
            return _in_turn(lines, asked, _paired)
        # A job of an .fjs file may happen to be as wide as a row of another layout.
        others = [_flexible_first, _paired] if rows is None else [_paired] * (rows == "jobs")
        for layout in [*others, _machines_first] if len(lines[0].words) == 2 else ():
            with suppress(InputError):
                return _in_turn(lines, asked, layout)
        raise


def _below_lone_counts(lines: list[Line], place: str, has_caption: bool, asked: Mapping[str, Any]) -> ClassicalShop:
    """Read a shop whose two counts have a line each.

    The second count is a flow shop's machines, or a batch machine's capacity. If it is 4, it may be either.
    """
    problem, has_shape = asked.get("problem"), daste.has_shape(lines)
    is_open = has_shape and daste.may_be_flow_shop(lines)
    fits_both = is_open and daste.fits(lines)
    is_batch_machine = problem == BATCH_SHOP and fits_both if is_open else has_shape and problem in (None, BATCH_SHOP)
    if has_caption or is_batch_machine:
        doubt = f"{place}: read as one batch machine of capacity {lines[1].words[0]}, with rows of {daste.COLUMNS}."
        data = daste.parse(lines, capacity_holds=asked.get("capacity") is None)
        return ClassicalShop([], batch_shop=data, doubt=doubt * (not has_caption and (problem is None or fits_both)))
    found = ruiz.parse(lines)
    shop = ClassicalShop.flow(found.times, found.remark)
    if fits_both and problem is None:
        doubt = f"{place}: read as a flow shop. If the rows hold {daste.COLUMNS}, give --problem {BATCH_SHOP}."
        shop = replace(shop, doubt=doubt)
    return replace(shop, due_dates=found.due_dates, changeovers=found.changeovers, stages=found.stages)


def _in_turn(lines: list[Line], asked: Mapping[str, Any], layout: Layout) -> list[ClassicalShop]:
    shops, at = [], 0
    while at < len(lines):
        shop, used = layout(lines, at, asked)
        shops.append(shop)
        at += 1 + used
    return shops


def _usual(lines: list[Line], at: int, asked: Mapping[str, Any]) -> tuple[ClassicalShop, int]:
    header, (jobs, machines, *others), rows = lines[at], _counts(lines[at]), asked.get("rows")
    (shop, used), own = _shop(header, lines, at + 1, rows), lines[at + 1 : at + 1 + jobs]
    if others or rows is not None or len(own) < jobs:
        return shop, used
    if flexible.fits(own, machines) and shop != ClassicalShop.flexible(own, machines):
        doubt = f"{header.place}: the rows also fit the .fjs layout. If that is meant, add a third number here."
        return replace(shop, doubt=doubt), used
    if not shop.names_machines and used == jobs and asked.get("machines") is None and _are_pairs(own, machines):
        if asked.get("problem") == JOB_SHOP:
            doubt = f"{header.place}: read as pairs of a machine and a time. For a matrix of times, give --rows."
            return ClassicalShop(pair_routes(own, machines), doubt=doubt), used
        if asked.get("problem") is None:
            doubt = f"{header.place}: read as times. For pairs of a machine and a time, give --problem {JOB_SHOP}."
            return replace(shop, doubt=doubt), used
    return shop, used


def _are_pairs(lines: list[Line], machines: int) -> bool:
    """Whether rows of times could be routes, none of which has a machine twice."""
    with suppress(InputError):
        routes = pair_routes(lines, machines)
        return len(routes[0]) > 1 and all(len(dict(route)) == len(route) for route in routes)
    return False


def _flexible_first(lines: list[Line], at: int, asked: Mapping[str, Any]) -> tuple[ClassicalShop, int]:
    jobs, machines, *others = _counts(lines[at])
    own = lines[at + 1 : at + 1 + jobs]
    if not others and len(own) == jobs and flexible.fits(own, machines):
        return ClassicalShop.flexible(own, machines), jobs
    return _usual(lines, at, asked)


def _paired(lines: list[Line], at: int, asked: Mapping[str, Any]) -> tuple[ClassicalShop, int]:
    """Read a job shop with routes of any length. One that is shorter than all the others may have lost a step."""
    jobs, machines = _counts(lines[at])[:2]
    if len(own := lines[at + 1 : at + 1 + jobs]) < jobs:
        raise InputError(f"{lines[at].place}: announces {jobs} rows, but the file ends after {len(own)}")
    routes = pair_routes(own, machines)
    odd = [line for line, route in zip(own, routes, strict=True) if len(route) != machines]
    if len(odd) == 1 and not has_end_marks(odd):
        doubt = f"{odd[0].place}: only this route does not have {machines} steps. Is the line damaged?"
        return ClassicalShop(routes, doubt=doubt), jobs
    lengths = " to ".join(map(str, sorted({min(map(len, routes)), max(map(len, routes))})))
    return ClassicalShop(routes, remark=f"read as routes of {lengths} steps, each a machine and a time"), jobs


def _machines_first(lines: list[Line], at: int, asked: Mapping[str, Any]) -> tuple[ClassicalShop, int]:
    header = replace(lines[at], words=[*lines[at].words[1::-1], *lines[at].words[2:]])
    shop, used = _shop(header, lines, at + 1, asked.get("rows"))
    jobs, machines = header.words[:2]
    doubt = f"{header.place}: read as {machines} machines and {jobs} jobs, since the rows fit only that order."
    return replace(shop, doubt=doubt, remark=""), used


def _counts(header: Line) -> list[Any]:
    """The numbers of a header, with jobs and machines first.

    Taillard's headers go on with seeds and bounds, which are not used.
    """
    counts = header.numbers()
    if len(counts) not in (2, 3, 5, 6) or not all(isinstance(count, int) and count > 0 for count in counts[:2]):
        raise InputError(
            f"{header.place}: expected the numbers of jobs and machines, found {shown(' '.join(header.words))}"
        )
    require_within_limits(header, *counts[:2])
    return counts


def _shop(header: Line, lines: list[Line], first: int, row_kind: str | None) -> tuple[ClassicalShop, int]:
    """The shop, and the number of its rows."""
    counts = _counts(header)
    jobs, machines = counts[:2]
    body = lines[first : first + 2 * max(jobs, machines) + 1]
    width = len(body[0].words) if body else 0
    alike = len(list(takewhile(lambda line: len(line.words) == width, body)))

    def rows(count: int) -> list[Line]:
        if len(body) < count:
            raise InputError(f"{header.place}: announces {count} rows, but the file ends after {len(body)}")
        return body[:count]

    is_paired = width == 2 * machines and (width != jobs or alike > machines or _names_machines(body[:alike], machines))
    if len(counts) == 3 or (
        len(counts) == 2 and not is_paired and width not in (jobs, machines) and flexible.fits(body[:1], MOST_MACHINES)
    ):
        return ClassicalShop.flexible(rows(jobs), machines), jobs
    if len(counts) == 6 or (len(counts) == 2 and width == machines and alike >= 2 * jobs > machines):
        pairs = zip(rows(2 * jobs), body[jobs : 2 * jobs], strict=False)
        return ClassicalShop([b.route(b.numbers(machines), a.numbers(machines), machines) for a, b in pairs]), 2 * jobs
    if is_paired:
        numbered = [(line, line.numbers(width)) for line in rows(jobs)]
        return ClassicalShop([line.route(row[::2], row[1::2], machines) for line, row in numbered]), jobs
    if row_kind == "jobs" or (row_kind is None and width == machines != jobs and len(counts) == 2):
        remark = f"read as {jobs} jobs on {machines} machines, with a row per job"
        return ClassicalShop.flow([line.numbers(machines) for line in rows(jobs)], remark), jobs
    remark = "the matrix is square; read with a row per machine, as Taillard writes it; --rows jobs says otherwise" * (
        jobs == machines > 1 and len(counts) == 2 and row_kind is None
    )
    return ClassicalShop.flow(
        list(zip(*(line.numbers(jobs) for line in rows(machines)), strict=True)), remark
    ), machines


def _names_machines(lines: list[Line], machines: int) -> bool:
    """Whether every other entry runs through the machines, in each of several rows."""
    numberings = [{str(machine + first) for machine in range(machines)} for first in (0, 1)]
    return machines > 2 and all(set(line.words[::2]) in numberings for line in lines)
