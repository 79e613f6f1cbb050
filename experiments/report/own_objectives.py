"""The exhibits of built models whose objective the user has replaced. Each model stands alone."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lotbench.experiments.report import figures, models
from lotbench.experiments.report.exhibits import Drawing, Grid, labelled
from lotbench.experiments.report.scales import INDEX

_REMARK = (
    "Each of these models minimises or maximises an objective of its own, in its own units. Its values say nothing "
    "about another method or about the instance's objective, so it is in no other comparison, test or reference."
)


def exhibits(runs: pd.DataFrame) -> Iterator[Grid | Drawing]:
    """`runs` are those that have an objective of their own."""
    if runs.empty:
        return
    runs, title = labelled(runs), "Models with an objective of their own"
    remark = f"{_REMARK} The figures are means over its runs, and gaps are absolute."
    yield models.table("own-objectives", title, remark, runs, ["method"], INDEX)
    if runs["class"].nunique() > 1:
        yield models.table("own-objectives-classes", f"{title}, by class", remark, runs, ["class", "method"], INDEX)
    if len(solved := runs[runs["model_objective"].notna()]):
        remark = f"{_REMARK} Each point is a run."
        remark += f" The first {figures.MOST_PANELS} models are shown." * (
            solved["method"].nunique() > figures.MOST_PANELS
        )
        yield Drawing("own-objectives", title, remark, partial(figures.own_objectives, solved))
