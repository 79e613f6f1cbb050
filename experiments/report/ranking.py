"""The statistical tests and the figures that compare a group's methods."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from lotbench.experiments.report import figures, statistics
from lotbench.experiments.report.exhibits import P_VALUE, Drawing, Grid, grid
from lotbench.experiments.report.groups import Group, are_common
from lotbench.experiments.report.scales import Scale
from lotbench.experiments.study.store import Store
from lotbench.problems.base import counted

MOST_COMPARED = 16  # methods in figures and in all pairs; beyond that, the best
MOST_HISTORIES = 300
SHARED_SEEDS = " Classes of this study share their seeds, so their instances are not independent, and p is too small."
VARIANTS = " Instances that differ in their options alone are averaged, and count as one."


def exhibits(group: Group, store: Store, scale: Scale) -> Iterator[Grid | Drawing]:
    if group.runs["objective"].isna().all():
        return
    everyone = statistics.by_instance(group.runs, scale.column).dropna()
    if everyone.empty:  # the study is still at its first instance
        return
    leading = set(everyone.rank(axis=1).mean().nsmallest(MOST_COMPARED).index)
    table = everyone[[method for method in everyone if method in leading]]
    limit = f" Only the {MOST_COMPARED} best methods are shown." * (len(table.columns) < len(everyone.columns))
    if len(table.columns) > 1:
        doubt = SHARED_SEEDS * (bool(store.about().get("shares_seeds")) and group.runs["class"].nunique() > 1)
        originals = store.about().get("variants", {})
        units = everyone.groupby(lambda key: originals.get(key, key), sort=False).mean()
        doubt += VARIANTS * (len(units) < len(everyone))
        yield from _tests(units, units[table.columns], group, limit, doubt)
    yield from _drawings(table, group, store, scale, limit)


def _tests(
    everyone: pd.DataFrame, table: pd.DataFrame, group: Group, limit: str, doubt: str
) -> Iterator[Grid | Drawing]:
    ranks, statistic, p, count = statistics.friedman(everyone)
    verdict = f"χ² = {statistic:.2f}, p {'< 0.0001' if p < 1e-4 else f'= {p:.4f}'}."
    remark = (
        f"Paired over the {counted(count, 'instance')} that every method ran on, with seeds averaged. A run without a "
        "solution ranks last. Tied methods share their mean rank, and the statistic is corrected for ties. "
        f"{verdict + doubt if count > 1 else 'That is too few for a test.'}"
    )
    ranking = ranks.sort_values(kind="stable").rename("rank").rename_axis("method").reset_index()
    columns = {"method": ("method", ""), "rank": ("mean rank", ".2f")}
    yield grid(f"friedman{group.suffix}", f"Friedman test{group.words}", remark, ranking, columns)
    if count < 2:
        return
    columns = {
        key: (key, "" if at < 2 else "d") for at, key in enumerate(("method", "against", "better", "equal", "worse"))
    }
    columns |= {"p": ("p", P_VALUE), "p_holm": ("p with Holm's correction", P_VALUE)}
    remark = (
        f"Two-sided signed-rank tests, paired over the {counted(count, 'instance')} that every method ran on. The "
        "counts are instances. Ties are left out of a test, and a run without a solution is the largest loss. Each p "
        "is from the exact permutation distribution of the signed mid-ranks, or from its normal limit beyond "
        f"{statistics.MOST_EXACT} unequal pairs. Holm's correction is over the pairs of this table."
    )
    title = f"Wilcoxon tests{group.words}"
    yield grid(f"wilcoxon{group.suffix}", title, remark + limit + doubt, statistics.wilcoxon(table), columns)
    difference = statistics.critical_difference(len(ranks), count)
    remark = (
        f"Mean ranks over {counted(count, 'instance')}; lower is better. A bar joins methods that Nemenyi's test does "
        f"not tell apart at the 5% level: their ranks differ by less than the critical difference of {difference:.2f}."
    )
    draw = partial(figures.critical_differences, ranks[table.columns], len(ranks), difference)
    yield Drawing(f"critical-difference{group.suffix}", f"Critical differences{group.words}", remark + limit, draw)


def _drawings(table: pd.DataFrame, group: Group, store: Store, scale: Scale, limit: str) -> Iterator[Drawing]:
    runs = group.runs[group.runs["method"].isin(table.columns)]
    hits = runs.assign(seconds=runs["seconds"].clip(lower=1e-4).where(runs["hit"], np.inf))
    seconds = statistics.by_instance(hits, "seconds").reindex(index=table.index, columns=table.columns)
    remark = (
        f"After Dolan and Moré: the share of {counted(len(table), 'instance')} within "
        f"{'a factor of the best' if scale.is_relative else 'an RDI, or a factor of the fastest'}. "
        "For time, a run counts only if it hit the best known."
    )
    draw = partial(figures.profiles, table, seconds, scale)
    yield Drawing(f"profiles{group.suffix}", f"Performance profiles{group.words}", remark + limit, draw)
    common = runs[are_common(runs, [], needs_solution=True)]
    if common.empty:
        return
    those = f"the {counted(common['instance'].nunique(), 'instance')} that all these methods solved"
    draw = partial(figures.boxes, statistics.by_instance(common, scale.column), scale)
    yield Drawing(f"boxes{group.suffix}", f"Distance from the best known{group.words}", f"Over {those}.", draw)
    histories = {method: _histories(own, store, scale) for method, own in common.groupby("method", sort=False)}
    remark = f"Mean of up to {MOST_HISTORIES} runs a method on {those}, from the time at which all had a solution."
    draw = partial(figures.convergence, histories, scale)
    yield Drawing(f"convergence{group.suffix}", f"Convergence{group.words}", remark, draw)


def _histories(solved: pd.DataFrame, store: Store, scale: Scale) -> list[np.ndarray]:
    """Seconds and distance from the best known, of each run's improvements."""
    sample, histories = solved.iloc[:: 1 + len(solved) // MOST_HISTORIES], []
    results = store.contents("runs", "result", "key", list(sample["key"]))
    for run, result in zip(sample.itertuples(), results, strict=True):
        points = [
            (each["seconds"], each["objective"]) for each in result.get("history", []) if each["objective"] is not None
        ]
        gaps = np.array(points or [(run.seconds, run.objective)], float) - (0, run.best_known)
        histories.append(gaps / (1, run.best_known if scale.is_relative else 1))
    return histories
