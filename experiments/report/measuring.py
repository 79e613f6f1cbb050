"""This module selects the runs of a table or a figure, and computes the measures that it asks for."""

from typing import Any

import numpy as np
import pandas as pd

from lotbench.catalogue import PROBLEMS
from lotbench.experiments.report.frame import difference, excess, is_above
from lotbench.experiments.study.classes import matching
from lotbench.experiments.study.measures import Summary
from lotbench.experiments.study.selections import PREVIOUS
from lotbench.experiments.study.specification import Selection
from lotbench.experiments.study.store import Store
from lotbench.formats.instances import from_dict
from lotbench.solving.bounding import quick_bounds


def selected(runs: pd.DataFrame, selection: Selection, store: Store) -> pd.DataFrame:
    """Return the selected runs with their measures, in the order of the selection's methods."""
    methods = matching(runs["method"], selection.methods)
    in_classes = runs[runs["class"].isin(matching(runs["class"], selection.classes))]
    own = in_classes[in_classes["method"].isin(methods)].copy()
    if selection.among:
        best = own.groupby("hash")["objective"].transform("min")
        own["above_best"], own["gap_to_best"] = excess(own["objective"], best), difference(own["objective"], best)
        own["hit"] = own["objective"].notna() & ~is_above(own["objective"], best)
    bound = own["best_bound"] if selection.bound is None else named_bounds(own, selection.bound, store)
    own["above_bound"], own["gap_to_bound"] = excess(own["objective"], bound), difference(own["objective"], bound)
    own["optimum_above_bound"], own["solved"] = excess(own["optimum"], bound), own["objective"].notna()
    if selection.against is not None:
        others = dict(zip(methods[1:], methods, strict=False)) if selection.against == PREVIOUS else {}
        own["other"] = own["method"].map(others) if others else selection.against
        own = _paired(own[own["other"].notna() & (own["other"] != own["method"])], in_classes)
    return own.sort_values("method", key=lambda labels: labels.map(methods.index), kind="stable")


def summed_up(runs: pd.DataFrame, keys: list[str], summary: Summary) -> pd.Series:
    """Aggregate a measure by `keys`, in the unit that a table shows. A mean averages seeds first, then instances."""
    values = runs[summary.name].astype(float) * (100 if summary.measure.code == "%" else 1)
    if summary.statistic in ("min", "max"):
        return values.groupby([runs[key] for key in keys], sort=False).agg(summary.statistic)
    each = values.groupby([runs[key] for key in dict.fromkeys([*keys, "instance"])], sort=False).mean()
    by_keys = each.groupby(keys, sort=False)
    return by_keys.mean() if summary.statistic == "mean" else by_keys.sum(min_count=1)


def named_bounds(runs: pd.DataFrame, name: str, store: Store) -> pd.Series:
    hashes = list(runs["hash"].unique())
    values = [_quick_bound(data, name) for data in store.contents("instances", "content", "hash", hashes)]
    return runs["hash"].map(dict(zip(hashes, values, strict=True))).astype(float)


def _quick_bound(data: dict[str, Any], name: str) -> float:
    if data["problem"] not in PROBLEMS:  # a user's own, whose plug-in is not at hand
        return np.nan
    return next((float(bound.value) for bound in quick_bounds(from_dict(data)) if bound.name == name), np.nan)


def _paired(runs: pd.DataFrame, everything: pd.DataFrame) -> pd.DataFrame:
    """Compare each run with each run of its `other` method on the same instance."""
    others = everything[["instance", "method", "objective"]].set_axis(["instance", "other", "theirs"], axis=1)
    pairs = runs[["instance", "other", "objective"]].reset_index().merge(others).dropna()
    ours, theirs = pairs["objective"], pairs["theirs"]
    measures = {"above_other": ours / theirs.where(theirs > 0) - 1}
    measures |= {"better": is_above(theirs, ours), "worse": is_above(ours, theirs)}
    return runs.join(pd.DataFrame(measures).astype(float).groupby(pairs["index"]).mean())
