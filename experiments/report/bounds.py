"""These tables compare lower bounds: lotbench's own, and those that users claim."""

from collections.abc import Iterator

import pandas as pd

from lotbench.experiments.report.exhibits import Grid, grid, short_of
from lotbench.experiments.report.frame import FAILED, SOLVERS_NOISE, is_above
from lotbench.experiments.report.scales import INDEX, Scale

MOST_REFUTATIONS_LISTED = 200
_REMARK = (
    "Each mean covers the runs in which that bound gave a value, so compare two means only if they cover the same "
    "instances."
)
_MEANINGS = {
    "kind": "valid for a built-in bound; claimed for a user's bound, which lotbench neither proves nor rounds up",
    "lacking": "the runs that did not fail, but gave no bound",
    "refuted": "the runs whose bound is above a checked solution",
    "with_value": "the runs that count in the mean value",
    "value": "the mean value of the bound",
    "gap": "the mean distance from the best solution found down to the bound; a percentage refers to that solution",
    "tight": "the share of runs in which the bound equals the best solution found",
    "strongest": "the share of runs in which no other bound of this table is higher",
    "alone": "the share of runs in which all other bounds are lower",
    "seconds": "the mean time of a run",
    "longest": "the longest time",
}


def exhibits(runs: pd.DataFrame, scale: Scale, ours: list[str]) -> Iterator[Grid]:
    """Yield the tables of bounds. `ours` are the labels of lotbench's own bounds."""
    claimants = runs.loc[runs["claimed_bound"].notna() & ~runs["changed_model"], "method"]
    subjects = runs[(runs["role"] == "bound") | runs["method"].isin(claimants)]
    if subjects.empty:
        return
    is_ours = subjects["method"].isin(ours)
    given = subjects["bound"].where(is_ours, subjects["claimed_bound"]).mask(subjects["changed_model"])
    scale = INDEX if (given <= 0).any() else scale
    measured = _measured(subjects, given, is_ours, scale)
    remark = _REMARK
    if not scale.is_relative:
        remark += " Distances are absolute, because some bound or best objective is zero or negative."
    if measured["refuted"].any():
        remark += (
            " A value is refuted if it is above a checked solution. It is then left out of the means, and its bound "
            "cannot count as the strongest."
        )
    if (measured["kind"] == "doubtful").any():
        remark += " A doubtful bound comes from an earlier release. It may be false, and cannot count as the strongest."
    if measured["changed_model"].any():
        remark += " The bound of a changed model does not hold for the instance, so it counts as no value."
    yield _table("bounds", "Lower bounds", remark, measured, ["method"], scale)
    if measured["class"].nunique() > 1:
        yield _table("bounds-classes", "Lower bounds by class", remark, measured, ["class", "method"], scale)
    if len(refuted := measured[measured["refuted"]]):
        remark = f"Claimed bounds that are false, because a checked solution is below them: {len(refuted):,} in all."
        remark += f" The first {MOST_REFUTATIONS_LISTED} are listed." * (len(refuted) > MOST_REFUTATIONS_LISTED)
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
    return grid(name, title, remark, table.reset_index(), columns, fewer, _MEANINGS)
