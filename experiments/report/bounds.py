"""The exhibits that compare lower bounds, ours and those that users claim."""

from collections.abc import Iterator

import pandas as pd

from lotbench.experiments.report.exhibits import Grid, grid, short_of
from lotbench.experiments.report.frame import FAILED, SOLVERS_NOISE, is_above
from lotbench.experiments.report.scales import INDEX, Scale

MOST_REFUTATIONS_LISTED = 200
_REMARK = (
    "A bound's mean value and gap are over its own runs with a value, so two means compare only where they are over "
    "the same instances. A claimed bound is taken as given, is never rounded up, and counts towards no other table. "
    "Strongest is the share of runs in which no bound of this table is higher, and alone in which all others are "
    "lower; tight, in which it meets the best known."
)


def exhibits(runs: pd.DataFrame, scale: Scale, ours: list[str]) -> Iterator[Grid]:
    """`ours` are the labels of the bounds that lotbench vouches for."""
    claimants = runs.loc[runs["claimed_bound"].notna() & ~runs["changed_model"], "method"]
    subjects = runs[(runs["role"] == "bound") | runs["method"].isin(claimants)]
    if subjects.empty:
        return
    is_ours = subjects["method"].isin(ours)
    given = subjects["bound"].where(is_ours, subjects["claimed_bound"]).mask(subjects["changed_model"])
    scale = INDEX if (given <= 0).any() else scale
    measured = _measured(subjects, given, is_ours, scale)
    remark = _REMARK + " Gaps are absolute, since some bound or best value is not positive." * (not scale.is_relative)
    if measured["refuted"].any():
        remark += " A refuted value is left out of the means, and its bound is out of the ranking."
    if (measured["kind"] == "doubtful").any():
        remark += " A doubtful bound is from an earlier release, may be false, and is out of the ranking."
    if measured["changed_model"].any():
        remark += " That of a changed model is no bound on the instance, and counts as no value."
    yield _table("bounds", "Lower bounds", remark, measured, ["method"], scale)
    if measured["class"].nunique() > 1:
        yield _table("bounds-classes", "Lower bounds by class", remark, measured, ["class", "method"], scale)
    if len(refuted := measured[measured["refuted"]]):
        remark = f"{len(refuted):,} in all, each above a checked solution of its instance."
        remark += f" The first {MOST_REFUTATIONS_LISTED} are here." * (len(refuted) > MOST_REFUTATIONS_LISTED)
        columns = {"instance": ("instance", ""), "method": ("bound", ""), "seed": ("seed", "")}
        columns |= {"given": ("claimed", ".10g"), "best_known": ("solution", ".10g")}
        yield grid("refuted", "Refuted bounds", remark, refuted.head(MOST_REFUTATIONS_LISTED), columns)


def _measured(runs: pd.DataFrame, given: pd.Series, is_ours: pd.Series, scale: Scale) -> pd.DataFrame:
    best = runs["best_known"]
    refuted = runs["refuted"] | (is_ours & is_above(given, best))
    was_refuted, is_doubtful = (
        flags.groupby(runs["method"]).transform("any") for flags in (refuted, is_ours & runs["doubtful_bound"])
    )
    value, is_discredited = given.mask(refuted), was_refuted | is_doubtful
    strongest = value.mask(is_discredited).groupby(runs["hash"]).transform("max")
    is_strongest = ~is_discredited & (value >= strongest - SOLVERS_NOISE * strongest.abs())
    winners = runs["method"].where(is_strongest).groupby(runs["hash"]).transform("nunique")
    return runs.assign(
        kind=is_ours.map({True: "valid", False: "claimed"}).mask(is_doubtful, "doubtful").mask(was_refuted, "refuted"),
        given=given,
        value=value,
        refuted=refuted,
        failed=runs["status"].isin(FAILED),
        lacking=given.isna() & ~runs["status"].isin(FAILED),
        gap=(best - value).clip(lower=0) / (best if scale.is_relative else 1),
        tight=(value >= best - SOLVERS_NOISE * best.abs()).astype(float).where(best.notna()),
        strongest=is_strongest.astype(float).mask(is_discredited),
        alone=(is_strongest & (winners == 1)).astype(float).mask(is_discredited),
        seconds=runs["bound_seconds"].fillna(runs["seconds"]),
    )


def _table(name: str, title: str, remark: str, measured: pd.DataFrame, keys: list[str], scale: Scale) -> Grid:
    groups = measured.groupby(keys, sort=False)
    table = groups.agg(
        kind=("kind", "first"),
        runs=("key", "size"),
        with_value=("value", "count"),
        longest=("seconds", "max"),
        **{key: (key, "sum") for key in ("failed", "lacking", "refuted")},
        **{key: (key, "mean") for key in ("value", "gap", "tight", "strongest", "alone", "seconds")},
    )
    columns = {
        "class": ("class", ""),
        "method": ("bound", ""),
        "kind": ("kind", ""),
        "runs": ("runs", "d"),
        "failed": ("failed", "d"),
        "lacking": ("no value", "d"),
        "refuted": ("refuted", "d"),
        "with_value": ("with value", "d"),
        "value": ("value", ".7g"),
        "gap": ("below best %", "%") if scale.is_relative else ("below best", ".6g"),
        "tight": ("tight %", "%"),
        "strongest": ("strongest %", "%"),
        "alone": ("alone %", "%"),
        "seconds": ("seconds", ".5f"),
        "longest": ("longest", ".5f"),
    }
    fewer = short_of(groups[["gap"]].count(), table["with_value"])
    fewer = fewer.join(short_of(groups[["tight"]].count(), table["runs"]))
    return grid(name, title, remark, table.reset_index(), columns, fewer)
