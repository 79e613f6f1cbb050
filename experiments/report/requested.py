"""This module builds the tables and figures that a study file asks for."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lotbench.experiments.report import figures, statistics
from lotbench.experiments.report.cross_table import cross_table
from lotbench.experiments.report.exhibits import Drawing, Grid, grid
from lotbench.experiments.report.frame import excess
from lotbench.experiments.report.groups import are_common
from lotbench.experiments.report.measuring import named_bounds, selected, summed_up
from lotbench.experiments.report.scales import Scale
from lotbench.experiments.study.classes import in_words, matching
from lotbench.experiments.study.measures import MEASURES, Summary
from lotbench.experiments.study.specification import Figure, Table
from lotbench.experiments.study.store import Store
from lotbench.problems.base import counted


def exhibits(runs: pd.DataFrame, store: Store, scale: Scale) -> Iterator[Grid | Drawing]:
    about = store.about()
    for number, table in enumerate(map(Table.model_validate, about.get("tables", ())), 1):
        if found := cross_table(table.name or f"table-{number}", runs, table, store, scale.column):
            yield found
    for number, figure in enumerate(map(Figure.model_validate, about.get("figures", ())), 1):
        if not (own := selected(runs, figure, store)).empty and own["objective"].notna().any():
            yield from _drawing(figure.name or f"figure-{number}", own, figure, scale)
    for number, entry in enumerate(about["published"], 1):
        yield _beside_paper(number, entry, runs, store)


def _drawing(name: str, runs: pd.DataFrame, figure: Figure, scale: Scale) -> Iterator[Drawing]:
    if figure.kind == "profile":
        if len(table := statistics.by_instance(runs, scale.column).dropna()):
            best = "the best of these methods" if figure.among else "the best of all runs"
            quality = f"objective is at most x times {best}" if scale.is_relative else "RDI is at most x"
            remark = (
                f"Each curve shows the share of the {counted(len(table), 'instance')} on which a method's {quality}; "
                f"higher is better.{scale.remark}"
            )
            yield Drawing(
                name, figure.caption or "Performance profile", remark, partial(figures.profiles, table, None, scale)
            )
        return
    common, summaries = runs[are_common(runs, [], needs_solution=True)], [Summary.of(each) for each in figure.measures]
    if len(common):
        points = pd.concat([summed_up(common, ["method"], each) for each in summaries], axis=1)
        across, up = (each.measure.words.replace("{against}", str(figure.against)) for each in summaries)
        remark = (
            f"Each point is a method, measured on the {counted(common['instance'].nunique(), 'instance')} that all "
            f"these methods solved. Horizontal axis: the {across}. Vertical axis: the {up}."
        )
        draw = partial(figures.trade_off, points, [each.measure.header for each in summaries])
        yield Drawing(name, figure.caption or "Trade-off", remark, draw)


def _beside_paper(number: int, entry: Mapping[str, Any], runs: pd.DataFrame, store: Store) -> Grid:
    measure, classes = entry["measure"], list(runs["class"].unique())
    shown = runs[runs["method"].isin([entry["method"], "auto"])].copy()
    if "bound" in entry:
        references = named_bounds(shown, entry["bound"], store)
        shown[measure] = excess(shown["objective"], references)
    else:
        references = shown[{"above_bound": "best_bound"}.get(measure, "best_known")]
    has_no_percentage = (references <= 0) & (measure.startswith("above_") or "bound" in entry)
    rows, is_blank = [], False
    for pattern, value in entry["values"].items():
        own = shown[shown["class"].isin(chosen := matching(classes, [pattern]))]
        if own.empty:
            continue
        ours = own[own["method"] == entry["method"]]
        # Our method's mean is over its own instances, whichever of them `auto` has.
        counted_runs = _with_measure(ours, measure)
        beside = own[own["method"] == "auto"]
        beside = _with_measure(beside[beside["instance"].isin(counted_runs["instance"]) | counted_runs.empty], measure)
        means = [summed_up(some, ["method"], Summary("mean", measure)).mean() for some in (counted_runs, beside)]
        if has_no_percentage[own.index].any():
            means, is_blank = [np.nan] * 2, True
        counts = len(ours), int(ours["objective"].isna().sum()), counted_runs["instance"].nunique()
        rows.append((in_words(chosen, classes), value, means[0], *counts, means[1], beside["instance"].nunique()))
    frame = pd.DataFrame(rows, columns=["class", "paper", "ours", "runs", "lacking", "instances", "auto", "of auto"])
    fewer = frame["of auto"].where(frame["auto"].notna() & (frame["of auto"] != frame["instances"])).to_frame("auto")
    columns = {"class": ("class", ""), "paper": ("the paper", ".6g"), "ours": (f"our {entry['method']}", ".2f")}
    columns |= {"runs": ("runs", "d"), "lacking": ("without solution", "d"), "instances": ("instances", "d")}
    columns |= {"auto": ("auto", ".2f")}
    remark = (
        "The paper's values come from its own random instances and its own computer. The other values are means over "
        "this study's instances, whose number the table gives."
        + " This study has none of the paper's classes." * (not rows)
        + " A percentage is left blank where the bound or best objective is zero or negative." * is_blank
    )
    return grid(f"paper-{number}", entry["caption"], remark, frame, columns, fewer)


def _with_measure(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return those runs of one method that count in its mean."""
    return runs[are_common(runs, [], MEASURES[measure].needs_solution) & runs[measure].notna()]
