"""A report's tables and figures, before they take the form of HTML, LaTeX or PDF."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lotbench.formats.words import printable


@dataclass(frozen=True)
class Grid:
    name: str  # of its file
    title: str
    remark: str
    headers: list[str]
    rows: list[list[str]]
    is_text: list[bool]


@dataclass(frozen=True)
class Drawing:
    name: str
    title: str
    remark: str
    draw: Callable[[Figure], None]


def grid(name: str, title: str, remark: str, frame: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> Grid:
    """`columns` gives each one's header and its format: "" for text, "%" for a fraction as percent,
    or a format code.
    """
    used = {
        key: column for key, column in columns.items() if key in frame and (frame.empty or frame[key].notna().any())
    }
    rows = [
        [_cell(value, code) for value, (_, code) in zip(row, used.values(), strict=True)]
        for row in frame[list(used)].to_numpy(object)
    ]
    return Grid(
        name,
        title,
        remark,
        [printable(header) for header, _ in used.values()],
        rows,
        [not code for _, code in used.values()],
    )


def labelled(runs: pd.DataFrame) -> pd.DataFrame:
    """With the labels as a table shows them: a changed model is never taken for a method of the instance as given."""
    is_changed = runs["method"].isin(runs.loc[runs["changed_model"], "method"])
    return runs.assign(method=runs["method"].mask(is_changed, runs["method"] + " (changed model)"))


def _cell(value: Any, code: str) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if not code:
        return printable(str(value), 400)
    return f"{100 * value:.2f}" if code == "%" else format(int(value) if code == "d" else value, code)
