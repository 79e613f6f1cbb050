"""This module builds the table of MILP and CP models: size, LP bound, the solver's bound, proofs, nodes and time."""

from collections.abc import Iterator

import pandas as pd

from lotbench.experiments.report.exhibits import Grid, grid, labelled, short_of
from lotbench.experiments.report.frame import SIZES
from lotbench.experiments.report.scales import INDEX, Scale

_REMARK = (
    "The table shows what each solver achieved on its model without the help of lotbench's bounds, as means over the "
    "runs. Model sizes are counted before presolve."
)
_MEANINGS = {
    "own_value": "the value of the model's objective",
    "lp_bound": "the optimum of the LP relaxation",
    "model_bound": "the solver's bound at the end of the run",
    "proofs": "the number of runs in which the solver itself proved optimality",
    "nodes": "branch-and-bound nodes, or branches for CP-SAT",
}


def exhibits(runs: pd.DataFrame, scale: Scale) -> Iterator[Grid]:
    models = labelled(runs[runs["model_status"].notna()])
    if models.empty:
        return
    scale = INDEX if (models[["lp_bound", "model_bound"]] <= 0).any(axis=None) else scale
    remark = _REMARK + " A gap is the distance from the best solution found down to a bound"
    remark += (
        ", in % of that solution's objective."
        if scale.is_relative
        else ". Gaps are absolute, because some bound or best objective is zero or negative."
    )
    if models["changed_model"].any():
        remark += " A changed model solves another problem, so its gaps are measured from its own best solution."
    if models["refuted"].any():
        remark += (
            " A run is refuted if its bound is above a checked solution. Its model then cuts off feasible solutions, "
            "so the run counts as no proof and has no gaps."
        )
    yield table("models", "Models", remark, models, ["method"], scale)
    if models["class"].nunique() > 1:
        yield table("models-classes", "Models by class", remark, models, ["class", "method"], scale)


def table(name: str, title: str, remark: str, models: pd.DataFrame, keys: list[str], scale: Scale) -> Grid:
    is_own = models["own_objective"]
    reference = models["best_known"].mask(models["changed_model"] | is_own, models["model_objective"])
    reference = reference.mask(models["refuted"])
    unit = reference.where(reference > 0) if scale.is_relative else 1

    def gap(bounds: pd.Series) -> pd.Series:
        """Return the gaps to these bounds. A replaced objective may be maximised, so its gap has no sign."""
        return (reference - bounds).clip(lower=0).mask(is_own, (reference - bounds).abs()) / unit

    measured = models.assign(
        lp_gap=gap(models["lp_bound"]),
        own_gap=gap(models["model_bound"]),
        own_value=models["model_objective"].where(is_own),
        proofs=(models["model_status"] == "optimal") & ~models["refuted"],
    )
    averaged = (*SIZES, "own_value", "lp_bound", "lp_gap", "model_bound", "own_gap", "nodes", "model_seconds")
    groups = measured.groupby(keys, sort=False)
    means = groups.agg(
        runs=("key", "size"),
        proofs=("proofs", "sum"),
        refuted=("refuted", "sum"),
        with_lp=("lp_bound", "count"),
        with_bound=("model_bound", "count"),
        **{key: (key, "mean") for key in averaged},
    )
    for key in ("with_lp", "with_bound"):  # shown only where a mean leaves runs out
        means[key] = means[key].where((means[key] > 0) & (means[key] < means["runs"]))
    means["refuted"] = means["refuted"] if means["refuted"].any() else None
    suffix, code = (" %", "%") if scale.is_relative else ("", ".6g")
    columns = {
        "class": ("class", ""),
        "method": ("model", ""),
        "runs": ("runs", "d"),
        **{key: (key, ".0f") for key in SIZES},
        "own_value": ("own objective", ".7g"),
        "lp_bound": ("LP bound", ".7g"),
        "with_lp": ("runs with LP bound", "d"),
        "lp_gap": (f"LP gap{suffix}", code),
        "model_bound": ("own bound", ".7g"),
        "with_bound": ("runs with own bound", "d"),
        "own_gap": (f"own gap{suffix}", code),
        "proofs": ("own proofs", "d"),
        "refuted": ("refuted", "d"),
        "nodes": ("nodes", ".0f"),
        "model_seconds": ("seconds", ".3f"),
    }
    counts = groups[[key for key in averaged if key not in ("lp_bound", "model_bound")]].count()
    return grid(name, title, remark, means.reset_index(), columns, short_of(counts, means["runs"]), _MEANINGS)
