"""This module loads a study's runs, and measures each against the best solution and bound of its instance."""

import numpy as np
import pandas as pd

from lotbench.experiments.study.releases import other_releases_runs
from lotbench.experiments.study.store import RUN_COLUMNS, Store

FAILED = ("error", "invalid")
CLOSE = 1e-9  # relative: objectives that differ by less count as equal
SOLVERS_NOISE = 1e-6  # relative: a solver's values that differ by less count as equal
SIZES = ("variables", "integers", "constraints", "nonzeros")
_OF_THE_RESULT = {
    **{key: key for key in ("stopped_by", "claimed_bound", "claim_tolerance", "bound_seconds", "changed_model")},
    **{key: f"model.{key}" for key in (*SIZES, "nodes")},
    "lp_bound": "model.lp",
    **{f"model_{key}": f"model.{key}" for key in ("status", "objective", "bound", "seconds")},
    "own_objective": "model.own_objective",
    "version": "versions.lotbench",
}
_EXTRACTS = [
    f"CASE WHEN json_valid(result) THEN json_extract(result, '$.{path}') END AS {key}"
    for key, path in _OF_THE_RESULT.items()
]
_QUERY = f"""
SELECT instance, class, method, seed, {", ".join(RUN_COLUMNS[:-1])}, hash, key, {", ".join(_EXTRACTS)},
    stored.rowid AS row
FROM plan LEFT JOIN {{}} AS stored USING (key) ORDER BY plan.rowid, stored.rowid
"""
_FIGURES = [
    *("objective", "bound", "seconds", "start_objective", "iterations"),
    *(key for key in _OF_THE_RESULT if key not in ("stopped_by", "model_status", "version")),
]


def planned_runs(store: Store, table: str = "runs") -> pd.DataFrame:
    """Return all planned runs; those not yet run have no status. `row` is a run's place in the store's table."""
    cursor = store.connection.execute(_QUERY.format(table))
    runs = pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
    runs = runs.astype(dict.fromkeys(_FIGURES, float))
    others, is_own = other_releases_runs(store, table), runs["own_objective"] == 1
    # A run that failed before its model was solved cannot say that the objective was the model's own.
    is_own |= runs["method"].isin(runs.loc[is_own, "method"]) & runs["objective"].isna()
    is_open = (runs["model_status"] == "optimal") & ~_meets(runs["model_bound"], runs["model_objective"])
    return runs.assign(
        seed=runs["seed"].map(int),
        role=np.where(runs["method"].isin(store.about().get("bounds", [])), "bound", "method"),
        model_status=runs["model_status"].mask(is_open, "feasible"),
        own_objective=is_own,
        outdated=runs["row"].isin([run.row for run in others if run.is_outdated]),
        doubtful_bound=runs["row"].isin([run.row for run in others if run.has_doubtful_bound]),
    )


def finished(planned: pd.DataFrame) -> pd.DataFrame:
    """Return the finished runs with their measures.

    A run with a replaced objective shows its model's objective and bound, and is measured against nothing.
    """
    stored = planned[planned["status"].notna()].reset_index(drop=True)
    is_own = stored["own_objective"]
    runs = _measured(stored.assign(objective=stored["objective"].mask(is_own)))
    if not is_own.any():
        return runs
    return runs.assign(
        objective=runs["objective"].mask(is_own, runs["model_objective"]),
        bound=runs["bound"].mask(is_own, runs["model_bound"]),
        proven=runs["proven"].mask(is_own, runs["model_status"] == "optimal"),
        hit=runs["hit"].astype("boolean").mask(is_own),
        **{key: runs[key].mask(is_own) for key in ("start_objective", "best_known", "best_bound", "optimum")},
    )


def _meets(bounds: pd.Series, objectives: pd.Series) -> pd.Series:
    """Tell whether each bound proves its objective. Version 0.2.0 also stored "optimal" after a stop at a gap."""
    gaps, is_whole = (objectives - bounds).abs(), objectives % 1 == 0
    return (gaps <= SOLVERS_NOISE * objectives.abs().mask(objectives == 0, 1)) & ~(is_whole & (gaps >= 1))


def _measured(runs: pd.DataFrame) -> pd.DataFrame:
    by_instance, is_trusted = runs.groupby("hash"), ~runs["doubtful_bound"]
    best = by_instance["objective"].transform("min")
    bound = runs["bound"].where(is_trusted).groupby(runs["hash"]).transform("max")
    is_solved = ((runs["status"] == "optimal") & is_trusted).groupby(runs["hash"]).transform("any") | (bound >= best)
    objective, start, hit = runs["objective"], runs["start_objective"], ~is_above(runs["objective"], best)
    spread = by_instance["objective"].transform("max") - best
    # A model's proof is its solver's. Stores of earlier releases do not say, and then the status stands.
    is_own_proof = runs["model_status"].isna() | runs["model_status"].isin(["optimal", "infeasible"])
    later = runs[[*_OF_THE_RESULT, "outdated", "doubtful_bound"]].drop(columns="claim_tolerance")
    is_changed, margin = runs["changed_model"] == 1, runs["claim_tolerance"] * best.abs().clip(lower=1e-3)
    return runs.drop(columns=[*later, "claim_tolerance", "role"]).assign(
        proven=runs["status"].isin(["optimal", "infeasible"]) & is_own_proof & is_trusted,
        best_known=best,
        best_bound=bound,
        optimum=best.where(is_solved),
        above_optimum=excess(objective, best.where(is_solved)),
        above_best=excess(objective, best),
        above_bound=excess(objective, bound),
        hit=hit & objective.notna(),
        improvement=((start - objective) / start).where((start > 0) & (objective >= 0)),
        gap_closed=((start - objective) / (start - best)).where(is_above(start, best)),
        gap_to_best=difference(objective, best),
        gap_to_bound=difference(objective, bound),
        rdi=(difference(objective, best) / spread).mask(hit & objective.notna(), 0.0),
        role=_roles(runs),
        refuted=(runs["claimed_bound"] > best + margin) & ~is_changed & ~runs["own_objective"],
        **later.assign(changed_model=is_changed),
    )


def is_above(values: pd.Series, references: pd.Series) -> pd.Series:
    return values > references + CLOSE * references.abs()


def difference(values: pd.Series, references: pd.Series) -> pd.Series:
    gaps = values - references
    return gaps.mask(gaps.notna() & ~is_above(values, references), 0.0)


def excess(values: pd.Series, references: pd.Series) -> pd.Series:
    """Return the relative distance above the reference, which is undefined above a reference that is not positive."""
    gaps = difference(values, references)
    return (values / references.where(references > 0) - 1).mask(gaps == 0, 0.0)


def allows_percentages(runs: pd.DataFrame) -> bool:
    return not ((runs["best_known"] <= 0) | (runs["best_bound"] <= 0)).any()


def _roles(runs: pd.DataFrame) -> pd.Series:
    """Label each run as a method or a bound. A function under [[methods]] that gives only numbers is a bound."""

    def anywhere(flags: pd.Series) -> pd.Series:
        return flags.groupby(runs["method"]).transform("any").astype(bool)

    solves = runs["objective"].notna() | runs["model_status"].notna() | (runs["status"] == "invalid")
    return runs["role"].mask(anywhere(runs["claimed_bound"].notna()) & ~anywhere(solves), "bound")
