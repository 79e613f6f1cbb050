"""A study's runs as a DataFrame, each measured against the best solution and the best bound of its instance."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from lotbench.experiments.study.store import RUN_COLUMNS, Store, reading

FAILED = ("error", "invalid")
CLOSE = 1e-9  # relative: objectives that differ by less count as equal
_QUERY = f"""
SELECT instance, class, method, seed, {", ".join(RUN_COLUMNS[:-1])}, hash, key
FROM plan LEFT JOIN runs USING (key) ORDER BY plan.rowid
"""


def study_results(folder: str | os.PathLike[str], solutions: bool = False) -> pd.DataFrame:
    """A row per finished run, as in runs.csv. `solutions` adds each one's solution."""
    with reading(Path(folder)) as store:
        runs = finished(planned_runs(store))
        if solutions:
            runs["solution"] = [
                result and result["solution"] for result in store.contents("runs", "result", "key", list(runs["key"]))
            ]
        return runs


def planned_runs(store: Store) -> pd.DataFrame:
    """Those not yet run have no status."""
    cursor = store.connection.execute(_QUERY)
    runs = pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
    runs["seed"] = runs["seed"].map(int)
    return runs.astype(dict.fromkeys(("objective", "bound", "seconds", "start_objective", "iterations"), float))


def finished(planned: pd.DataFrame) -> pd.DataFrame:
    runs = planned[planned["status"].notna()].reset_index(drop=True)
    runs["proven"] = runs["status"].isin(["optimal", "infeasible"])
    by_instance = runs.groupby("hash")
    best, bound = by_instance["objective"].transform("min"), by_instance["bound"].transform("max")
    is_solved = (runs["status"] == "optimal").groupby(runs["hash"]).transform("any") | (bound >= best)
    objective, start = runs["objective"], runs["start_objective"]
    return runs.assign(
        best_known=best,
        best_bound=bound,
        optimum=best.where(is_solved),
        above_optimum=excess(objective, best.where(is_solved)),
        above_best=excess(objective, best),
        above_bound=excess(objective, bound),
        hit=objective <= best * (1 + CLOSE),
        improvement=((start - objective) / start).where(start > 0),
        gap_closed=((start - objective) / (start - best)).where(start > best * (1 + CLOSE)),
    )


def excess(values: pd.Series, references: pd.Series) -> pd.Series:
    """Relative to the reference; infinite above a reference of 0."""
    with np.errstate(all="ignore"):
        return (values / references - 1).mask(values <= references * (1 + CLOSE), 0.0)
