"""This module computes tests and confidence intervals. Each instance is one observation, with its seeds averaged."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

MOST_EXACT = 300  # differences in a signed-rank test


def by_instance(runs: pd.DataFrame, measure: str = "above_best") -> pd.DataFrame:
    """Return the mean of a measure, with a row per instance and a column per method.

    A cell is infinite if some run of the method gave no solution, and NaN if the method has no run there.
    """
    solvable = runs[runs["best_known"].notna()]
    values = solvable[measure].where(solvable["objective"].notna(), np.inf)
    keys = [solvable["hash"], solvable["method"]]
    means = (
        values.replace(np.inf, 0)
        .groupby(keys, sort=False)
        .mean()
        .mask(np.isinf(values).groupby(keys, sort=False).any(), np.inf)
    )
    return means.unstack().reindex(columns=solvable["method"].unique())


def half_width(values: pd.Series) -> float:
    """Return half the width of the 95% confidence interval of the mean, by Student's t."""
    finite = values[np.isfinite(values)]
    return float(stats.t.ppf(0.975, len(finite) - 1) * finite.sem()) if len(finite) > 1 else np.nan


def friedman(table: pd.DataFrame) -> tuple[pd.Series, float, float, int]:
    """Return the mean ranks, Friedman's statistic, its p-value, and the number of instances that all methods ran on."""
    complete = table.dropna()
    ranks = complete.round(12).rank(axis=1)
    count, methods = ranks.shape
    spread = ((ranks - (methods + 1) / 2) ** 2).to_numpy().sum()  # allows for ties
    if count < 2 or methods < 2:
        return ranks.mean(), np.nan, np.nan, count
    statistic = (methods - 1) * ((ranks.sum() - count * (methods + 1) / 2) ** 2).sum() / spread if spread else 0.0
    return ranks.mean(), float(statistic), float(stats.chi2.sf(statistic, methods - 1)), count


def wilcoxon(table: pd.DataFrame, pairs: Sequence[tuple[str, str]] | None = None) -> pd.DataFrame:
    """Run a signed-rank test for each pair of methods, with Holm's correction. A failure is the largest loss."""
    rows = []
    for one, other in combinations(table.columns, 2) if pairs is None else pairs:
        both = table[[one, other]].dropna().clip(upper=1e100)
        if both.empty:  # nothing is tested, so nothing is corrected for
            continue
        differences = (both[one] - both[other]).round(12)
        p = signed_rank_p(differences[differences != 0])
        rows.append(
            (one, other, int((differences < 0).sum()), int((differences == 0).sum()), int((differences > 0).sum()), p)
        )
    tests = pd.DataFrame(rows, columns=["method", "against", "better", "equal", "worse", "p"])
    return tests.assign(p_holm=holm(tests["p"].to_numpy(float)))


def signed_rank_p(differences: pd.Series) -> float:
    """Return the two-sided p of the signed-rank test: exact for few differences, else by the normal approximation.

    SciPy's exact method does not allow for tied ranks, and its default differs between its versions.
    """
    ranks = (2 * differences.abs().rank()).to_numpy(np.int64)  # doubled, so that mid-ranks are whole
    positive = int(ranks[differences > 0].sum())
    smaller = min(positive, int(ranks.sum()) - positive)
    if len(ranks) > MOST_EXACT:
        return float(2 * stats.norm.cdf((2 * smaller - ranks.sum()) / np.linalg.norm(ranks)))
    ways = np.zeros(smaller + 1)  # for each sum, the number of sets of ranks that have it
    ways[0] = 1
    for rank in ranks:
        ways[rank:] += ways[:-rank]
    return min(1.0, 2 * float(ways.sum()) / 2.0 ** len(ranks))


def critical_difference(methods: int, instances: int, level: float = 0.05) -> float:
    """Return the least difference of two mean ranks that is significant by Nemenyi's test."""
    quantile = stats.studentized_range.ppf(1 - level, methods, np.inf) / np.sqrt(2)
    return float(quantile * np.sqrt(methods * (methods + 1) / (6 * instances)))


def holm(p_values: np.ndarray) -> np.ndarray:
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.minimum(1, np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)))
    return adjusted


def anova(data: pd.DataFrame, factors: Sequence[str], response: str) -> pd.DataFrame:
    """Return the ANOVA table of a balanced design, with the instances (`hash`) as blocks.

    It has the main effects, and the interactions of each factor with each other factor and with `class`.
    """
    centred = data[response] - data[response].mean()

    def effect(*columns: str) -> pd.Series:
        return centred.groupby([data[column] for column in columns]).transform("mean")

    levels = {column: data[column].nunique() - 1 for column in (*factors, "hash", "class")}
    terms = [
        ("instance", effect("hash"), levels["hash"]),
        *((factor, effect(factor), levels[factor]) for factor in factors),
    ]
    for one, other in combinations([*factors, "class"], 2):
        terms.append(
            (f"{one} × {other}", effect(one, other) - effect(one) - effect(other), levels[one] * levels[other])
        )
    table = pd.DataFrame(
        [(name, df, (values**2).sum()) for name, values, df in terms if df], columns=["source", "df", "squares"]
    )
    left_df, left = len(data) - 1 - table["df"].sum(), max(0.0, (centred**2).sum() - table["squares"].sum())
    table["F"] = table["squares"] / table["df"] / (left / left_df) if left_df > 0 and left > 1e-20 else np.nan
    table["p"] = stats.f.sf(table["F"], table["df"], max(left_df, 1))
    table.loc[len(table)] = ["residual", left_df, left, np.nan, np.nan]
    return table


def signal_to_noise(objectives: pd.Series) -> float:
    """Return Taguchi's signal-to-noise ratio for smaller-the-better, in decibels."""
    return float(-10 * np.log10(max((objectives**2).mean(), 1e-300)))
