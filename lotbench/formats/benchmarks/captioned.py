"""Blocks of a benchmark file that a caption names: dates, weights, and the `Reldue` and `SSD` of Ruiz's group."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from lotbench.errors import InputError
from lotbench.formats.benchmarks.classical_shop import ClassicalShop
from lotbench.formats.benchmarks.number_lines import Line, Lines
from lotbench.formats.hints import Hints, to_ignore
from lotbench.formats.tables.header_words import DATES
from lotbench.formats.tables.vocabulary import field_named

_CAPTIONS = DATES | {"reldue": "reldue", "ssd": "ssd"}
_CAPTIONED = re.compile(r"#? ?([^\W\d][^\d:=#-]{2,30}?)(?: ?[:=] ?| |$)([-+.\d ]*)")
_RELDUE = ("release", "due", None, "weight")  # -1 stands for none
Block = tuple[str, Line, list[Line]]  # its kind, its caption and its lines


def take_captioned(
    lines: list[Line], hints: Hints
) -> tuple[list[Line], Callable[[list[ClassicalShop]], list[ClassicalShop]]]:
    """The lines without these blocks, and a function that adds the blocks to the shop that the lines hold."""
    first = next((line.words[0] for line in lines if not line.is_text() and line.words[0].isdecimal()), "0")
    jobs, kept, blocks = int(first[:9]), list[Line](), list[Block]()
    own, missing = list[Line](), 0
    for line in lines:
        match = None if line.words[0][0].isdigit() else _CAPTIONED.fullmatch(" ".join(line.words))
        if match and (kind := field_named(match[1], _CAPTIONS)) and (len(match[2].split()) in (0, jobs)):
            own = [replace(line, words=match[2].split())] * bool(match[2])
            missing = {"reldue": len(_RELDUE) * jobs, "ssd": 2**60}.get(kind, jobs) - len(match[2].split())
            blocks += [(kind, replace(line, words=[match[1]]), own)] * (not hints.ignores(match[1]))
        elif missing > 0 and (not line.is_text() or re.fullmatch("(?i)m[0-9]+", line.words[0])):
            own.append(line)
            missing -= len(line.words)
        else:
            kept.append(line)
    return kept, partial(_extended, blocks)


def _extended(blocks: list[Block], shops: list[ClassicalShop]) -> list[ClassicalShop]:
    for kind, caption, lines in blocks:
        (shop, *others), ignoring = shops, to_ignore(caption.words[0])
        if others:
            raise InputError(f"{caption.place}: stands among several instances. {ignoring}")
        if kind == "ssd":
            shops = [replace(shop, changeovers=_changeovers(shop, caption, lines))]
            continue
        keys = _RELDUE if kind == "reldue" else (kind,)
        values = [value for line in lines for value in line.numbers(signed=True)]
        if len(values) != len(keys) * len(shop.jobs):
            wanted = len(keys) * len(shop.jobs)
            raise InputError(f"{caption.place}: expected {wanted} numbers below it, found {len(values)}. {ignoring}")
        dates = [dict(own) for own in shop.dates or [{}] * len(shop.jobs)]
        for at, value in enumerate(values):
            if kind != "reldue" or value != -1:
                if (key := keys[at % len(keys)]) is None or key in dates[at // len(keys)]:
                    raise InputError(f"{caption.place}: has numbers that are unknown, or given twice. {ignoring}")
                dates[at // len(keys)][key] = value
        has_dues = all("due" in own for own in dates)
        shops = [replace(shop, dates=dates, objective=shop.objective or ("tardiness" if has_dues else None))]
    return shops


def _changeovers(shop: ClassicalShop, caption: Line, lines: list[Line]) -> list[list[list[float]]]:
    """A matrix for each machine, each below its name."""
    jobs, machines = len(shop.jobs), len(shop.jobs[0])
    labels = [int(line.words[0][1:10]) for line in lines if line.is_text()]
    rows = Lines([caption, *(line for line in lines if not line.is_text())], at=1)
    if len(rows.rest()) != jobs * machines:
        raise InputError(
            f"{caption.place}: expected {machines} matrices of {jobs} rows, found {len(rows.rest()):,} rows"
        )
    route = [step[0][0] for step in shop.jobs[0]]
    if labels != sorted(labels) or not shop.is_flow_shop() or route != sorted(route):
        raise InputError(f"{caption.place}: expected the machines in turn, in every route and in the matrices")
    return [rows.matrix(jobs, jobs) for _ in range(machines)]
