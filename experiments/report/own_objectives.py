"""These tables and figures show built models whose objective the user has replaced, each model by itself."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lotbench.experiments.report import figures, models
from lotbench.experiments.report.exhibits import Drawing, Grid, labelled
from lotbench.experiments.report.scales import INDEX

_REMARK = (
    "In each of these models the user has replaced the objective. Its values cannot be compared with the instance's "
    "objective or with another method, so these runs are left out of all other comparisons and tests."
)


def exhibits(runs: pd.DataFrame) -> Iterator[Grid | Drawing]:
    """Yield the tables and the figure. `runs` are only those with a replaced objective."""
    if runs.empty:
        return
    runs, title = labelled(runs), "Models with an objective of their own"
    remark = f"{_REMARK} The values are means over runs. A gap is the absolute distance from objective to bound."
    yield models.table("own-objectives", title, remark, runs, ["method"], INDEX)
    if runs["class"].nunique() > 1:
        yield models.table("own-objectives-classes", f"{title}, by class", remark, runs, ["class", "method"], INDEX)
    if len(solved := runs[runs["model_objective"].notna()]):
        remark = f"{_REMARK} A dot is a run's objective, and a dash is its solver's bound."
        remark += f" The first {figures.MOST_PANELS} models are shown." * (
            solved["method"].nunique() > figures.MOST_PANELS
        )
        yield Drawing("own-objectives", title, remark, partial(figures.own_objectives, solved))
