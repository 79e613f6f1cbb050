"""These statistical tests and figures compare the methods of a group."""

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
SHARED_SEEDS = (
    " The classes of this study were generated from the same seeds. Their instances are therefore not independent, "
    "and the p-values are too small."
)
VARIANTS = " Instances that differ only in their options are averaged, and count as one instance."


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
    verdict += " A small p means that the methods are not all equally good."
    remark = (
        f"The test uses the {counted(count, 'instance')} that all methods ran on. On each, the methods are ranked by "
        "their mean over the seeds; rank 1 is the best. A method ranks last where one of its runs gave no solution. "
        "Tied methods share their mean rank, and the statistic is corrected for ties. "
        f"{verdict + doubt if count > 1 else 'One instance is too few for a test.'}"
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
        f"Each row is a two-sided signed-rank test of two methods on the {counted(count, 'instance')} that all methods "
        "ran on. It tests the difference between their relative distances from the best solution, with seeds averaged. "
        "The counts say on how many instances the first method is better than, equal to, or worse than the "
        "second. Equal results are left out of the test, and a run without a solution counts as the largest loss. The "
        f"p-value is exact for up to {statistics.MOST_EXACT} unequal results, and from the normal approximation beyond "
        "that. Holm's correction allows for the number of tests in this table."
    )
    title = f"Wilcoxon tests{group.words}"
    yield grid(f"wilcoxon{group.suffix}", title, remark + limit + doubt, statistics.wilcoxon(table), columns)
    difference = statistics.critical_difference(len(ranks), count)
    remark = (
        f"The axis shows each method's mean rank over {counted(count, 'instance')}; lower is better. A thick bar joins "
        "methods that do not differ significantly by Nemenyi's test at the 5% level: their mean ranks differ by less "
        f"than the critical difference of {difference:.2f}."
    )
    draw = partial(figures.critical_differences, ranks[table.columns], len(ranks), difference)
    yield Drawing(f"critical-difference{group.suffix}", f"Critical differences{group.words}", remark + limit, draw)


def _drawings(table: pd.DataFrame, group: Group, store: Store, scale: Scale, limit: str) -> Iterator[Drawing]:
    runs = group.runs[group.runs["method"].isin(table.columns)]
    hits = runs.assign(seconds=runs["seconds"].clip(lower=1e-4).where(runs["hit"], np.inf))
    seconds = statistics.by_instance(hits, "seconds").reindex(index=table.index, columns=table.columns)
    quality = "objective is at most x times the best found" if scale.is_relative else "RDI is at most x"
    remark = (
        f"Each curve shows a method's share of the {counted(len(table), 'instance')} (after Dolan and Moré); higher is "
        f"better. Left: the share on which its {quality}. Right: the share on which it reached the best solution with "
        f"every seed, and its runs took at most x times as long as those of the fastest such method.{scale.remark}"
    )
    draw = partial(figures.profiles, table, seconds, scale)
    yield Drawing(f"profiles{group.suffix}", f"Performance profiles{group.words}", remark + limit, draw)
    common = runs[are_common(runs, [], needs_solution=True)]
    if common.empty:
        return
    those = f"the {counted(common['instance'].nunique(), 'instance')} that all these methods solved"
    draw = partial(figures.boxes, statistics.by_instance(common, scale.column), scale)
    remark = (
        f"The plot shows the distance from the best solution that any run found, on {those}, with seeds averaged. A "
        "box spans the middle half of the instances, and the line in it is the median. Whiskers reach the furthest "
        "instance within 1.5 box lengths, and circles mark the instances beyond."
    )
    yield Drawing(f"boxes{group.suffix}", f"Distance from the best known{group.words}", remark, draw)
    histories = {method: _histories(own, store, scale) for method, own in common.groupby("method", sort=False)}
    remark = (
        "Left: how a method's distance from the best solution found falls over time. Right: how its lower bound rises "
        f"towards that solution. A curve is the mean of the method's runs on {those} (a sample, if there are "
        f"{MOST_HISTORIES} runs or more), and begins when all of these runs have a solution, or a bound."
    )
    draw = partial(figures.convergence, histories, scale)
    yield Drawing(f"convergence{group.suffix}", f"Convergence{group.words}", remark, draw)


def _histories(solved: pd.DataFrame, store: Store, scale: Scale) -> list[np.ndarray]:
    """Return for each run the times of its changes, and how far its solution and its bound are from the best."""
    sample, histories = solved.iloc[:: 1 + len(solved) // MOST_HISTORIES], []
    results = store.contents("runs", "result", "key", list(sample["key"]))
    for run, result in zip(sample.itertuples(), results, strict=True):
        points = [(each["seconds"], each["objective"], each.get("bound")) for each in result.get("history", [])]
        if all(objective is None for _, objective, _ in points):
            points.append((run.seconds, run.objective, points[-1][2] if points else None))
        history = np.array(points, float)
        history[:, 1:] = (history[:, 1:] - run.best_known) / (run.best_known if scale.is_relative else 1)
        histories.append(history)
    return histories
