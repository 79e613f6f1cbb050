"""This module reports the runs that failed or are outdated, and what users' code printed."""

from typing import NamedTuple

import pandas as pd

from lotbench.experiments.report.exhibits import Grid, grid, labelled
from lotbench.experiments.report.frame import FAILED
from lotbench.experiments.study.store import Store

MOST_FAILURES_LISTED = 500
MOST_OUTPUTS_A_METHOD, MOST_OUTPUTS = 5, 100


class Output(NamedTuple):
    heading: str
    has_failed: bool
    lines: list[str]


def failures(runs: pd.DataFrame) -> Grid:
    failed = runs[runs["status"].isin(FAILED)]
    failed = pd.concat([failed[~failed["own_objective"]], labelled(failed[failed["own_objective"]])]).sort_index()
    remark = f"Runs that ended in an error or gave an invalid solution: {len(failed):,} in all" + (
        f"; the first {MOST_FAILURES_LISTED} are listed here, and all are in runs.csv."
        if len(failed) > MOST_FAILURES_LISTED
        else "."
    )
    columns = {key: (key, "") for key in ("instance", "method", "seed", "status")}
    columns |= {"objective": ("kept solution", ".10g"), "claimed_bound": ("kept claim", ".10g")}
    columns |= {"message": ("reason", "")}
    meanings = {
        "objective": "the objective of the best valid solution that the run gave",
        "claimed_bound": "the best lower bound that the run claimed",
    }
    return grid("failures", "Failed runs", remark, failed.head(MOST_FAILURES_LISTED), columns, meanings=meanings)


def outdated_words(runs: pd.DataFrame) -> str:
    """Return the warning about outdated runs, or an empty string if there are none."""
    if (old := runs[runs["outdated"]]).empty:
        return ""
    doubt = (
        f" Of their bounds, {old['doubtful_bound'].sum():,} may be false. The report does not use those as best "
        "bounds or as proofs of optimality."
    )
    return (
        f"Outdated runs: {len(old):,} of {len(runs):,}. They are from lotbench "
        f"{' or '.join(sorted(old['version'].unique()))}, and this release may give other results."
        f"{doubt * bool(old['doubtful_bound'].any())} Run `lotbench study run` again to repeat them."
    )


def outdated(runs: pd.DataFrame) -> Grid:
    old = runs[runs["outdated"]].groupby(["method", "version"], sort=False)
    table = old.agg(runs=("key", "size"), doubtful=("doubtful_bound", "sum")).reset_index()
    columns = {"method": ("method", ""), "version": ("version", ""), "runs": ("runs", "d")}
    return grid(
        "outdated", "Outdated runs", outdated_words(runs), table, columns | {"doubtful": ("doubtful bounds", "d")}
    )


def outputs(runs: pd.DataFrame, store: Store) -> list[Output]:
    """Return the printed output of a few runs of each method, failures first."""
    keys = {row[0] for row in store.connection.execute("""SELECT key FROM runs WHERE instr(result, '"output": "')""")}
    printing = runs[runs["key"].isin(keys)]
    ordered = printing.assign(ended_well=~printing["status"].isin(FAILED)).sort_values("ended_well", kind="stable")
    chosen = ordered.groupby("method", sort=False).head(MOST_OUTPUTS_A_METHOD).head(MOST_OUTPUTS)
    results = store.contents("runs", "result", "key", list(chosen["key"]))
    return [
        Output(
            f"{run.method} on {run.instance}, seed {run.seed}: {run.status}",
            not run.ended_well,
            result["output"].expandtabs().split("\n"),
        )
        for run, result in zip(chosen.itertuples(), results, strict=True)
        if result.get("output")
    ]
