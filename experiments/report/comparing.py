"""These tables sum up the quality and the outcomes of each method, overall and by class."""

from collections.abc import Iterator

import pandas as pd

from lotbench.experiments.report import statistics
from lotbench.experiments.report.exhibits import Grid, grid, short_of
from lotbench.experiments.report.frame import FAILED
from lotbench.experiments.report.groups import Group, are_common
from lotbench.experiments.report.scales import Scale

_KEYS = {"class": ("class", ""), "method": ("method", "")}
_QUALITY = {
    "instances": ("instances", "d"),
    "objective": ("objective", ".6g"),
    "above_optimum": ("above optimum %", "%"),
    "with_optimum": ("with optimum", "d"),
    "above_best": ("above best %", "%"),
    "interval": ("± 95%", "%"),
    "above_bound": ("above bound %", "%"),
    "improvement": ("below start %", "%"),
}
_ABSOLUTE_QUALITY = {
    **{key: _QUALITY[key] for key in ("instances", "objective")},
    "gap_to_optimum": ("above optimum", ".6g"),
    "with_optimum": _QUALITY["with_optimum"],
    "gap_to_best": ("above best", ".6g"),
    "rdi": ("RDI", ".3f"),
    "interval": ("± 95%", ".3f"),
    "gap_to_bound": ("above bound", ".6g"),
}
_PARTIAL = ("above_bound", "gap_to_bound", "improvement")  # an instance may lack a bound, and a run a start
_OUTCOMES = {
    "runs": ("runs", "d"),
    "failed": ("failed", "d"),
    "unsolved": ("no solution", "d"),
    "hit": ("hits %", "%"),
    "proven": ("proofs", "d"),
    "seconds": ("seconds", ".3f"),
    "longest": ("longest", ".2f"),
}
_MEANS = "Each value is a mean over the instances{which} that every method solved with every seed{count}."
_NONE_SOLVED = " A method that solved no instance with every seed has no means, and does not restrict the others."
_QUALITY_MEANINGS = {
    **dict.fromkeys(("above_optimum", "gap_to_optimum"), "the distance from the optimum, where that is proven"),
    "with_optimum": "the number of instances with a proven optimum; the previous column covers only these",
    **dict.fromkeys(("above_best", "gap_to_best"), "the distance from the best solution that any run found"),
    **dict.fromkeys(("above_bound", "gap_to_bound"), "the distance from the best bound that any run proved"),
    "improvement": "the gain over the method's own start solution, if it reports one",
}
_COUNTS = "The table covers all runs."
_OUTCOME_MEANINGS = {
    "failed": "the runs that ended in an error or gave an invalid solution",
    "unsolved": "the other runs that ended without a solution",
    "hit": "the share of all runs that reached the best solution found for their instance",
    "proven": "the runs that proved optimality or infeasibility, as a heuristic does when it reaches a lower bound",
    "seconds": "the mean time of a run",
    "longest": "the longest time",
}
_CHANGED = " A changed model has rules of its own, but its schedules are measured against the unchanged instance."
_PROOFS = " For a model, a proof counts only if the solver finished it without the help of lotbench's bounds."


def tables(group: Group, scale: Scale) -> Iterator[Grid]:
    runs, columns = group.runs, _KEYS | (_QUALITY if scale.is_relative else _ABSOLUTE_QUALITY)
    further = scale.remark + _CHANGED * bool(runs["changed_model"].any())
    proofs = _PROOFS * bool(runs["model_status"].notna().any())
    mean = "distance from the best solution" if scale.is_relative else "RDI"
    meanings = _QUALITY_MEANINGS | {"interval": f"half the width of the 95% confidence interval of the mean {mean}"}
    for names, way, keys in (
        (("methods", "outcomes"), "", []),
        (("classes", "outcomes-classes"), " by class", ["class"]),
    ):
        if keys and runs["class"].nunique() == 1:
            return
        common = runs[are_common(runs, keys, needs_solution=True)]
        count = "" if keys else f" ({common['instance'].nunique():,} of {runs['instance'].nunique():,})"
        counts = _outcomes(runs, [*keys, "method"])
        quality = counts[[*keys, "method"]].merge(_quality(common, [*keys, "method"], scale), how="left")
        remark = _MEANS.format(which=" of its class" * bool(keys), count=count)
        remark += _NONE_SOLVED * bool(quality["instances"].isna().any()) + further
        known = pd.DataFrame({key: quality[f"count of {key}"] for key in _PARTIAL if key in columns})
        title, fewer = f"Quality of the solutions{way}{group.words}", short_of(known, quality["instances"])
        yield grid(names[0] + group.suffix, title, remark, quality, columns, fewer, meanings)
        title = f"Outcomes and times of the runs{way}{group.words}"
        yield grid(names[1] + group.suffix, title, _COUNTS + proofs, counts, _KEYS | _OUTCOMES, None, _OUTCOME_MEANINGS)


def _quality(runs: pd.DataFrame, keys: list[str], scale: Scale) -> pd.DataFrame:
    measures = ["objective", "above_optimum", "above_best", "above_bound", "improvement"]
    measures += ["gap_to_optimum", "gap_to_best", "gap_to_bound", "rdi"]
    runs = runs.assign(gap_to_optimum=runs["gap_to_best"].where(runs["optimum"].notna()))
    each = runs.groupby([*keys, "instance"], sort=False)[measures].mean().groupby(keys, sort=False)
    counts = {"instances": each.size(), "with_optimum": each["gap_to_optimum"].count()}
    counts |= {f"count of {key}": each[key].count() for key in _PARTIAL}
    return each.mean().assign(**counts, interval=each[scale.column].agg(statistics.half_width)).reset_index()


def _outcomes(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    flagged = runs.assign(failed=runs["status"].isin(FAILED), unsolved=runs["status"].isin(["unknown", "infeasible"]))
    sums = {key: (key, "sum") for key in ("failed", "unsolved", "proven")}
    means = {key: (key, "mean") for key in ("hit", "seconds")}
    table = flagged.groupby(keys, sort=False).agg(runs=("key", "size"), longest=("seconds", "max"), **means, **sums)
    return table.reset_index()
