"""The exhibits that compare a study's methods."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lotbench.bounding import quick_bounds
from lotbench.catalogue import PROBLEMS
from lotbench.experiments.report import figures, statistics
from lotbench.experiments.report.exhibits import Drawing, Grid, grid, labelled
from lotbench.experiments.report.frame import FAILED, excess
from lotbench.experiments.report.scales import Scale
from lotbench.experiments.study.store import Store
from lotbench.instances import from_dict

MOST_COMPARED = 16  # methods in figures and in all pairs; beyond that, the best
MOST_HISTORIES = 300
_SUMMARY = {
    "class": ("class", ""),
    "method": ("method", ""),
    "runs": ("runs", "d"),
    "failed": ("failed", "d"),
    "unsolved": ("no solution", "d"),
    "objective": ("objective", ".7g"),
    "above_optimum": ("above optimum %", "%"),
    "with_optimum": ("of runs", "d"),
    "above_best": ("above best %", "%"),
    "interval": ("± 95%", "%"),
    "above_bound": ("above bound %", "%"),
    "hit": ("hits %", "%"),
    "proven": ("proofs", "d"),
    "seconds": ("seconds", ".3f"),
    "longest": ("longest", ".2f"),
    "improvement": ("below start %", "%"),
}
_ABSOLUTE_SUMMARY = {
    **{key: _SUMMARY[key] for key in ("class", "method", "runs", "failed", "unsolved", "objective")},
    "gap_to_optimum": ("above optimum", ".6g"),
    "with_optimum": _SUMMARY["with_optimum"],
    "gap_to_best": ("above best", ".6g"),
    "rdi": ("RDI", ".3f"),
    "interval": ("± 95%", ".3f"),
    "gap_to_bound": ("above bound", ".6g"),
    **{key: _SUMMARY[key] for key in ("hit", "proven", "seconds", "longest")},
}
_MEANS = (
    "Means are over the runs that gave a solution, be it before they failed; the others are counted beside them, and "
    "are misses in the hit rate. Best and bound are the best of all runs on the instance. The optimum is known for as "
    "many runs as the column after it says. The interval is over instances."
)
_CHANGED = " A changed model's schedules obey further rules, yet are measured against the instance as given."
_PROOFS = " A model's proofs are those that its solver finished."


def tables(runs: pd.DataFrame, scale: Scale) -> Iterator[Grid]:
    columns = _SUMMARY if scale.is_relative else _ABSOLUTE_SUMMARY
    remark = _MEANS + scale.remark + _PROOFS * bool(runs["model_status"].notna().any())
    remark += _CHANGED * bool(runs["changed_model"].any())
    runs = labelled(runs)
    yield grid("methods", "All instances", remark, summary(runs, ["method"], scale), columns)
    if runs["class"].nunique() > 1:
        yield grid("classes", "By class", "As above.", summary(runs, ["class", "method"], scale), columns)


def exhibits(runs: pd.DataFrame, store: Store, scale: Scale) -> Iterator[Grid | Drawing]:
    for number, entry in enumerate(store.about()["published"], 1):
        yield _beside_paper(number, entry, runs, store)
    runs = labelled(runs)
    if runs["objective"].isna().all():
        return
    table = statistics.by_instance(runs, scale.column)
    ranks, statistic, p, count = statistics.friedman(table)
    best = [
        method for method in table.columns if method in set(table.rank(axis=1).mean().nsmallest(MOST_COMPARED).index)
    ]
    limit = f" Only the {MOST_COMPARED} best methods are shown." * (len(best) < len(table.columns))
    if len(table.columns) > 1:
        verdict = f"χ² = {statistic:.2f}, p = {p:.3g}." if count > 1 else "That is too few for a test."
        remark = (
            f"Paired over the {count} instances that every method ran on; "
            f"seeds are averaged, and a run without a solution ranks last. {verdict}"
        )
        ranking = ranks.sort_values().rename("rank").rename_axis("method").reset_index()
        yield grid(
            "friedman", "Friedman test", remark, ranking, {"method": ("method", ""), "rank": ("mean rank", ".2f")}
        )
        columns = {key: (key, "") for key in ("method", "against")} | {
            key: (key, "d") for key in ("better", "equal", "worse")
        }
        columns |= {"p": ("p", ".3g"), "p_holm": ("p, Holm", ".3g")}
        remark = (
            "Two-sided signed-rank tests, paired by instance, with Holm's correction. Counts are instances." + limit
        )
        yield grid("wilcoxon", "Wilcoxon tests", remark, statistics.wilcoxon(table[best]), columns)
    hits = runs.assign(seconds=runs["seconds"].clip(lower=1e-4).where(runs["hit"], np.inf))
    remark = (
        "After Dolan and Moré: the share of instances within "
        f"{'a factor of the best' if scale.is_relative else 'an RDI, or a factor of the fastest'}. "
        "For time, a run counts only if it hit the best known."
    )
    yield Drawing(
        "profiles",
        "Performance profiles",
        remark + limit,
        partial(figures.profiles, table[best], statistics.by_instance(hits, "seconds")[best], scale),
    )
    yield Drawing(
        "boxes",
        "Distance from the best known",
        "A point per instance; failures are in the tables.",
        partial(figures.boxes, table[best], scale),
    )
    remark = (
        f"Mean over up to {MOST_HISTORIES} runs a method, from the time at which all of those with a solution had one."
    )
    yield Drawing(
        "convergence",
        "Convergence",
        remark,
        partial(figures.convergence, {method: _histories(runs, method, store, scale) for method in best}, scale),
    )


def summary(runs: pd.DataFrame, keys: list[str], scale: Scale) -> pd.DataFrame:
    flagged = runs.assign(
        failed=runs["status"].isin(FAILED),
        unsolved=runs["status"].isin(["unknown", "infeasible"]),
        gap_to_optimum=runs["gap_to_best"].where(runs["optimum"].notna()),
    )
    relative = ("above_optimum", "above_best", "above_bound", "improvement")
    absolute = ("gap_to_optimum", "gap_to_best", "gap_to_bound", "rdi")
    means = {key: (key, "mean") for key in ("objective", "hit", "seconds", *relative, *absolute)}
    sums = {key: (key, "sum") for key in ("failed", "unsolved", "proven")}
    table = flagged.groupby(keys, sort=False).agg(
        runs=("key", "size"), with_optimum=("gap_to_optimum", "count"), longest=("seconds", "max"), **means, **sums
    )
    per_instance = runs.groupby([*keys, "hash"], sort=False)[scale.column].mean()
    return table.assign(interval=per_instance.groupby(keys, sort=False).agg(statistics.half_width)).reset_index()


def _beside_paper(number: int, entry: Mapping[str, Any], runs: pd.DataFrame, store: Store) -> Grid:
    measure = entry["measure"]
    shown = runs[runs["method"].isin([entry["method"], "auto"])].copy()
    if "bound" in entry:
        hashes = list(shown["hash"].unique())
        named = [_quick_bound(data, entry["bound"]) for data in store.contents("instances", "content", "hash", hashes)]
        references = shown["hash"].map(dict(zip(hashes, named, strict=True))).astype(float)
        shown[measure] = excess(shown["objective"], references)
    else:
        references = shown[{"above_bound": "best_bound"}.get(measure, "best_known")]
    has_no_percentage = (references <= 0) & (measure.startswith("above_") or "bound" in entry)
    is_blank = False
    scale, rows = 1 if measure in ("objective", "seconds", "iterations") else 100, []
    for pattern, value in entry["values"].items():
        matching = shown[shown["class"].isin([name for name in shown["class"].unique() if fnmatchcase(name, pattern)])]
        means = matching.groupby("method")[measure].mean() * scale
        if has_no_percentage[matching.index].any():
            means, is_blank = means.iloc[:0], True
        label = " ".join(pattern.replace("*", " ").split()).strip(", ") or "all"
        ours = matching[matching["method"] == entry["method"]]
        if len(matching):
            rows.append(
                (
                    label,
                    value,
                    means.get(entry["method"]),
                    len(ours),
                    int(ours["objective"].isna().sum()),
                    means.get("auto"),
                )
            )
    frame = pd.DataFrame(rows, columns=["class", "paper", "ours", "runs", "lacking", "auto"])
    columns = {
        "class": ("class", ""),
        "paper": ("the paper", ".6g"),
        "ours": (f"our {entry['method']}", ".2f"),
        "runs": ("runs", "d"),
    }
    columns |= {"lacking": ("without solution", "d"), "auto": ("auto", ".2f")}
    remark = (
        "The paper's machine differs from this one, and so do its random instances."
        + " No class of this run matches." * (not rows)
        + " Where a reference is not positive there is no percentage to compare." * is_blank
    )
    return grid(f"paper-{number}", entry["caption"], remark, frame, columns)


def _quick_bound(data: dict[str, Any], name: str) -> float:
    if data["problem"] not in PROBLEMS:  # a user's own, whose plug-in is not at hand
        return np.nan
    return next((float(bound.value) for bound in quick_bounds(from_dict(data)) if bound.name == name), np.nan)


def _histories(runs: pd.DataFrame, method: str, store: Store, scale: Scale) -> list[np.ndarray]:
    """Seconds and distance from the best known, of each run's improvements."""
    solved = runs[(runs["method"] == method) & runs["objective"].notna()]
    sample, histories = solved.iloc[:: 1 + len(solved) // MOST_HISTORIES], []
    for run, result in zip(
        sample.itertuples(), store.contents("runs", "result", "key", list(sample["key"])), strict=True
    ):
        points = [
            (point["seconds"], point["objective"])
            for point in result.get("history", [])
            if point["objective"] is not None
        ]
        gaps = np.array(points or [(run.seconds, run.objective)], float) - (0, run.best_known)
        histories.append(gaps / (1, run.best_known if scale.is_relative else 1))
    return histories
