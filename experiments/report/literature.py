"""This module compares a study with published values, to find new records, closed instances and contradictions."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from lotbench.experiments.report import taillard_makespans
from lotbench.experiments.report.exhibits import Grid, grid
from lotbench.experiments.study.best_known import Known
from lotbench.experiments.study.store import Store
from lotbench.problems.base import counted

RECORD, CLOSED, HIGHER_BOUND = "new record", "closed", "higher bound"
_COLUMNS = {
    "instance": ("instance", ""),
    "finding": ("finding", ""),
    "published_lower": ("published lower", ".10g"),
    "published_upper": ("published upper", ".10g"),
    "best_bound": ("our bound", ".10g"),
    "best_known": ("our best", ".10g"),
    "method": ("found by", ""),
}


def values_in(store: Store, given: Mapping[str, Known]) -> tuple[dict[str, Known], bool]:
    """Return the published values by content hash, and whether any are the built-in ones of Taillard's instances.

    The `given` values take precedence over the study file's, and those over the built-in ones.
    """
    known = {key: Known(*values) for key, values in store.about().get("best_known", {}).items()} | dict(given)
    hashes = [key for key in store.divisible_shops() if key not in known]
    shops = zip(hashes, store.contents("instances", "content", "hash", hashes), strict=True)
    built_in = {key: values for key, data in shops if (values := taillard_makespans.known_of(key, data))}
    return known | built_in, bool(built_in)


def with_published(runs: pd.DataFrame, known: Mapping[str, Known]) -> pd.DataFrame:
    lower, upper = (runs["hash"].map({key: each[at] for key, each in known.items()}).astype(float) for at in (0, 1))
    lower, upper = lower.mask(runs["own_objective"]), upper.mask(runs["own_objective"])
    above = (runs["objective"] / upper.where(upper > 0) - 1).mask(runs["objective"] == upper, 0.0)
    return runs.assign(published_lower=lower, published_upper=upper, above_published=above)


def exhibits(runs: pd.DataFrame, known: Mapping[str, Known], source: str) -> Iterator[Grid]:
    """Yield the tables of gains and of contradictions. `source` cites the built-in values, if any are used."""
    own = (
        runs[runs["hash"].isin(list(known))]
        .sort_values("objective", kind="stable")
        .drop_duplicates("hash")
        .sort_index()
    )
    if own.empty:
        return
    own = own.assign(method=own["method"].where(own["objective"].notna()))
    findings = [_findings(row.best_known, row.best_bound, row.optimum, known[row.hash]) for row in own.itertuples()]
    news, contradictions = (own.assign(finding=[", ".join(each[at]) for each in findings]) for at in (0, 1))
    counts = [sum(word in each[0] for each in findings) for word in (RECORD, CLOSED, HIGHER_BOUND)]
    remark = (
        f"Published values exist for {counted(len(own), 'instance')}. "
        f"New records (a better solution than the published one): {counts[0]:,}. "
        f"Closed (proven optimal here, but not by the published values): {counts[1]:,}. "
        f"Still open, but with a higher bound than the published one: {counts[2]:,}. "
        f"Contradictions to the published values: {(contradictions['finding'] != '').sum():,}. {source}"
    )
    yield grid("literature", "Gains on the published values", remark.strip(), news[news["finding"] != ""], _COLUMNS)
    if len(found := contradictions[contradictions["finding"] != ""]):
        remark = (
            "These published values contradict this study or each other, by more than their rounding explains. Either "
            "a value is wrong, or it belongs to another instance or to other options."
        )
        yield grid("contradictions", "Contradictions to the published values", remark, found, _COLUMNS)


def _findings(best: float, bound: float, optimum: float, known: Known) -> tuple[Sequence[str], Sequence[str]]:
    """Return an instance's gains and its contradictions. A comparison with a missing value is false."""
    lower, upper = (np.nan if value is None else value for value in known[:2])
    checks = {
        "a solution below the published bound": best < lower - known.rounding,
        "a bound above the published value": bound > upper + known.rounding,
        "the published bound is above the published value": lower > upper,
    }
    if contradictions := [words for words, holds in checks.items() if holds]:
        return [], contradictions
    is_closed = not np.isnan(optimum) and lower != upper
    news = {
        RECORD: best < upper - known.rounding or (known.upper is None and not np.isnan(best)),
        CLOSED: is_closed,
        HIGHER_BOUND: not is_closed and bound > lower + known.rounding,
    }
    return [words for words, holds in news.items() if holds], []
