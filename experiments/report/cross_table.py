"""This module builds the main table and its variations: by default a row per class and a column per method."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from lotbench.experiments.report.exhibits import BLANK, FEWER, Grid, column_text, with_counts
from lotbench.experiments.report.groups import are_common
from lotbench.experiments.report.measuring import selected, summed_up
from lotbench.experiments.study.classes import LABEL, factors_of
from lotbench.experiments.study.measures import Summary
from lotbench.experiments.study.selections import COLUMNS, PREVIOUS
from lotbench.experiments.study.specification import Table
from lotbench.experiments.study.store import Store
from lotbench.formats.words import printable

Key = tuple[str, ...]
_ACROSS, _PAPER = "across", "the paper"


@dataclass(frozen=True)
class _Layout:
    """A layout says which columns of the runs name a table's rows, and what the table's columns hold."""

    down: list[str]
    has_method_rows: bool
    columns: list[tuple[Summary, str]]  # each with a method, a level of a factor, or ""
    is_by_method: bool

    @property
    def keys(self) -> list[str]:
        return [*self.down, *["method"] * self.has_method_rows]


@dataclass(frozen=True)
class _Row:
    key: Key
    values: list[float | None]
    instances: str = ""
    is_quoted: bool = False
    has_rule: bool = False
    fewer: dict[int, int] = field(default_factory=dict)  # by column, the instances that have a measure, if not all do


def cross_table(name: str, runs: pd.DataFrame, table: Table, store: Store, default: str) -> Grid | None:
    """Build the table, or return None if it selects no run. `default` is the measure if the table names none."""
    if (runs := selected(runs, table, store)).empty:
        return None
    summaries = [Summary.of(each) for each in dict.fromkeys(table.measures or [default])]
    runs, layout = _laid_out(runs, table, summaries)
    rows = _rows(runs, layout, layout.down)
    body = len(rows)
    if len({row.key[: len(layout.down)] for row in rows}) > 1:
        foot = "mean" if all(each.statistic == "mean" for each in summaries) else "all"
        labels = (foot, *[""] * (len(layout.down) - 1))
        rows += [replace(row, key=labels + row.key) for row in _rows(runs, layout, [])]
    bold = _best_cells(rows, layout)
    lines: list[_Row] = []
    marked = set()
    for at, row in enumerate(rows):
        marked |= {(len(lines), len(row.key) + column) for place, column in bold if place == at}
        lines += [row, *_quoted(row, table)]
    has_counts = any(row.instances != "1" for row in rows[:body])
    headers = [_header(key) for key in layout.keys] + [_column_header(*each, layout, table) for each in layout.columns]
    values = [[line.values[at] for line in lines] for at in range(len(layout.columns))]
    cells = [column_text(own, summary.measure.code) for own, (summary, _) in zip(values, layout.columns, strict=True)]
    cells = [with_counts(own, (line.fewer.get(at) for line in lines)) for at, own in enumerate(cells)]
    texts = [
        [printable(word, 400) for word in line.key] + [own[at] for own in cells] + [line.instances] * has_counts
        for at, line in enumerate(lines)
    ]
    headers = [printable(header) for header in headers] + ["instances"] * has_counts
    frame = pd.DataFrame([[*row.key, *row.values] for row in rows], columns=headers[: len(headers) - has_counts])
    return Grid(
        name,
        table.caption or "Results",
        _remark(runs, table, summaries, layout, rows, has_bold=bool(bold)),
        headers,
        texts,
        [at < len(layout.keys) for at in range(len(headers))],
        frame.set_index(headers[: len(layout.keys)]).astype(float),
        frozenset(marked),
        frozenset(at for at, line in enumerate(lines) if line.is_quoted),
        frozenset(at for at, line in enumerate(lines) if line.has_rule and at),
    )


def _laid_out(runs: pd.DataFrame, table: Table, summaries: list[Summary]) -> tuple[pd.DataFrame, _Layout]:
    def levels(key: str) -> pd.Series:
        if key in ("class", "instance"):
            return runs[key]
        return runs["class"].map({name: factors_of(name).get(key, BLANK) for name in runs["class"].unique()})

    down = {f"by {key}": levels(key) for key in table.by if key != "all"}
    across: Any = (
        runs["method"] if table.columns == "methods" else "" if table.columns in COLUMNS else levels(table.columns)
    )
    runs = runs.assign(**down, **{_ACROSS: across})
    has_method_rows = table.columns != "methods" and (runs["method"].nunique() > 1 or not down)
    if not down and not has_method_rows:
        runs, down = runs.assign(**{"by class": "all"}), {"by class": runs["class"]}
    columns = [(summary, level) for summary in summaries for level in runs[_ACROSS].unique()]
    return runs, _Layout(list(down), has_method_rows, columns, table.columns == "methods")


def _rows(runs: pd.DataFrame, layout: _Layout, down: list[str]) -> list[_Row]:
    """Compute the rows. Methods that are compared with each other are measured on their common instances."""
    runs = runs.assign(everything="")
    compared = [*down, *[_ACROSS] * (not layout.is_by_method)]
    keys, kinds = (
        ["everything", *down, *["method"] * layout.has_method_rows],
        {s.measure.needs_solution for s, _ in layout.columns},
    )
    common = {kind: runs[are_common(runs, compared, kind)] for kind in kinds}
    found = {
        summary: summed_up(common[summary.measure.needs_solution], [*keys, _ACROSS], summary).to_dict()
        for summary in dict(layout.columns)
    }
    fewer = {s: _fewer(common[s.measure.needs_solution], [*keys, _ACROSS], s) for s in dict(layout.columns)}
    counted, totals = (_instances(some, keys) for some in (common[max(kinds)], runs))
    order = dict.fromkeys(zip(*(runs.sort_index()[key] for key in ["everything", *down]), strict=True))
    methods: list[Key] = [(method,) for method in runs["method"].unique()] if layout.has_method_rows else [()]
    rows: list[_Row] = []
    for group in order:
        own = [key for method in methods if (key := (*group, *method)) in totals]
        for at, key in enumerate(own if down or counted else ()):
            values = [found[summary].get((*key, level)) for summary, level in layout.columns]
            count = f"{counted.get(key, 0)}" + f" of {totals[key]}" * (counted.get(key) != totals[key])
            counts = (fewer[summary].get((*key, level)) for summary, level in layout.columns)
            short = {column: number for column, number in enumerate(counts) if number}
            rows.append(_Row(key[1:], values, count, has_rule=at == 0 and (len(own) > 1 or not down), fewer=short))
    return rows


def _instances(runs: pd.DataFrame, keys: list[str]) -> dict[Key, int]:
    counts = runs.groupby(keys, sort=False)["instance"].nunique()
    return {key if isinstance(key, tuple) else (key,): int(count) for key, count in counts.items()}


def _fewer(runs: pd.DataFrame, keys: list[str], summary: Summary) -> dict[Key, int]:
    """Count the instances that have the measure, such as an optimum, for the cells in which some lack it."""
    if runs[summary.name].notna().all():
        return {}
    totals = _instances(runs, keys)
    return {key: n for key, n in _instances(runs[runs[summary.name].notna()], keys).items() if n < totals[key]}


def _best_cells(rows: Sequence[_Row], layout: _Layout) -> set[tuple[int, int]]:
    """Find the cells of the best methods. Values are compared as the table prints them."""
    rivals: dict[Any, dict[tuple[int, int], float]] = {}
    for column, (summary, level) in enumerate(layout.columns):
        texts = column_text((row.values[column] for row in rows), summary.measure.code)
        for at, (row, text) in enumerate(zip(rows, texts, strict=True)):
            if summary.measure.best and text != BLANK:
                value = float(text if summary.measure.code[-1] != "g" else row.values[column] or 0)
                key = (summary, at) if layout.is_by_method else (summary, level, row.key[: len(layout.down)])
                rivals.setdefault(key, {})[at, column] = value * (1 if summary.measure.best == "min" else -1)
    return {cell for own in rivals.values() if len(own) > 1 for cell in own if own[cell] == min(own.values())}


def _quoted(row: _Row, table: Table) -> list[_Row]:
    figures = table.paper.get(", ".join(filter(None, row.key)), ())
    if len(figures) != len(row.values):
        return []
    return [_Row((*[""] * (len(row.key) - 1), _PAPER), list(figures), is_quoted=True)]


def _header(key: str) -> str:
    return "class" if key == f"by {LABEL}" else key.removeprefix("by ").replace("_", " ")


def _column_header(summary: Summary, level: str, layout: _Layout, table: Table) -> str:
    if table.columns == "measures":
        return summary.measure.header
    name = level if table.columns in ("methods", "class", "instance", LABEL) else f"{_header(table.columns)} {level}"
    return name if len(dict(layout.columns)) == 1 else f"{name}: {summary.measure.header}"


def _remark(
    runs: pd.DataFrame, table: Table, summaries: list[Summary], layout: _Layout, rows: list[_Row], has_bold: bool
) -> str:
    against = "the previous method" if table.against == PREVIOUS else table.against
    words = "; the ".join(each.measure.words.replace("{against}", str(against)) for each in summaries)
    is_alone = runs["method"].nunique() == 1 and not layout.is_by_method and not layout.has_method_rows
    subject = f" for {runs['method'].iloc[0]}" * is_alone
    parts = [f"The table shows{subject} the {words}."]
    if table.among:
        parts = [
            parts[0].replace(" of any run", ""),
            "The best solution is the best that the methods of this table found.",
        ]
    parts += [f"The lower bound used is '{table.bound}'."] * (table.bound is not None)
    if any(" of " in row.instances for row in rows):
        parts.append(
            "A row uses only the instances that all its methods ran on. A measure of the objective uses only those "
            "that they all solved. The last column gives their number."
        )
    parts += [FEWER.strip()] * any(row.fewer for row in rows)
    parts += ["The best method's value is in bold."] * has_bold
    if any(_quoted(row, table) for row in rows):
        parts.append("Rows in italics quote the paper, which used its own instances and computer.")
    return " ".join(parts)
