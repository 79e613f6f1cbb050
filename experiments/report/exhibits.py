"""These classes hold a report's tables and figures before they are written as HTML, LaTeX or PDF."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lotbench.formats.words import printable

BLANK, P_VALUE = "–", "p"
FEWER = " Where some instances or runs lack a value, the number that have one is given in brackets."
MOST_DECIMALS, LARGEST_IN_FULL = 9, 1e13


@dataclass(frozen=True)
class Grid:
    name: str  # of its file
    title: str
    remark: str  # with the title, a caption that stands alone
    headers: list[str]
    rows: list[list[str]]
    is_text: list[bool]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)  # its values, not rounded
    bold: frozenset[tuple[int, int]] = frozenset()  # by row and column
    quoted: frozenset[int] = frozenset()  # rows of a paper's figures
    rules: frozenset[int] = frozenset()  # rows with a line above them


@dataclass(frozen=True)
class Drawing:
    name: str
    title: str
    remark: str
    draw: Callable[[Figure], None]


def grid(
    name: str,
    title: str,
    remark: str,
    frame: pd.DataFrame,
    columns: Mapping[str, tuple[str, str]],
    fewer: pd.DataFrame | None = None,
    meanings: Mapping[str, str] | None = None,
) -> Grid:
    """Make a table from a DataFrame, without its empty columns.

    `columns` gives each column's header and format: "" for text, "%" for a fraction as percent, "p" for a p-value, or
    a format code. `fewer` has the count of each mean that covers less than its row says. `meanings` explains columns;
    the caption gets the explanations of those that are shown.
    """
    used = {
        key: column for key, column in columns.items() if key in frame and (frame.empty or frame[key].notna().any())
    }
    values = [100 * frame[key] if code == "%" else frame[key] for key, (_, code) in used.items()]
    cells = [column_text(own, code) for own, (_, code) in zip(values, used.values(), strict=True)]
    for key, (header, _) in used.items():
        if meanings and key in meanings:
            remark += f" {header[0].upper()}{header[1:]}: {meanings[key]}."
    if fewer is not None and fewer.notna().any(axis=None):
        cells = [with_counts(own, fewer[key]) if key in fewer else own for key, own in zip(used, cells, strict=True)]
        remark += FEWER
    headers, is_text = [printable(header) for header, _ in used.values()], [not code for _, code in used.values()]
    shown = pd.concat(values, axis=1).set_axis(headers, axis=1).reset_index(drop=True)
    rows = [list(row) for row in zip(*cells, strict=True)]
    return Grid(name, title, remark.strip(), headers, rows, is_text, shown)


def column_text(values: Iterable[Any], code: str) -> list[str]:
    """Format a column, with the same number of decimals throughout. Percentages come already multiplied."""
    known = [None if pd.isna(value) else value for value in values]
    if not code:
        return [BLANK if value is None else printable(str(value), 400) for value in known]
    if code.endswith("g"):
        code = _fixed([value for value in known if value is not None], int(code[1:-1]))
    return [BLANK if value is None else _number(value, code) for value in known]


def with_counts(texts: Iterable[str], counts: Iterable[float | None]) -> list[str]:
    return [text if pd.isna(count) else f"{text} ({count:.0f})" for text, count in zip(texts, counts, strict=True)]


def short_of(counts: pd.DataFrame, totals: pd.Series) -> pd.DataFrame:
    """Keep the counts that are above 0 and below their row's total, as the `fewer` of `grid`."""
    return counts.where((counts > 0) & counts.lt(totals, axis=0))


def labelled(runs: pd.DataFrame) -> pd.DataFrame:
    """Mark the labels of changed models, so that no reader takes one for a method of the instance as given."""
    is_changed = runs["method"].isin(runs.loc[runs["changed_model"], "method"])
    labels = runs["method"].mask(is_changed, runs["method"] + " (changed model)")
    return runs.assign(method=labels.mask(runs["own_objective"], runs["method"] + " (own objective)"))


def _fixed(values: list[float], digits: int) -> str:
    """Choose a format that gives the largest value `digits` digits and the smallest two, without needless zeros."""
    sizes = [math.floor(math.log10(abs(value))) for value in values if value and math.isfinite(value)]
    if not sizes:
        return ".0f"
    most = max(0, digits - 1 - max(sizes), min(1 - min(sizes), 4 - max(sizes)))
    if 1 - max(sizes) > MOST_DECIMALS or 10.0 ** max(sizes) >= LARGEST_IN_FULL:
        return f".{min(digits, 7) - 1}e"
    needed = next(count for count in range(most + 1) if all(round(v, count) == round(v, most) for v in values))
    return f".{needed}f"


def _number(value: float, code: str) -> str:
    if code == P_VALUE:
        return "<0.0001" if value < 1e-4 else f"{value:.4f}"
    text = format(value, {"%": ".2f", "d": ".0f"}.get(code, code))
    return text.removeprefix("-") if float(text) == 0 else text
