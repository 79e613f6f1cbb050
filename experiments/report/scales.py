"""A scale measures a run's distance from the best solution: in percent, or by an index where percentages fail."""

from typing import NamedTuple

import pandas as pd

from lotbench.experiments.report.frame import allows_percentages


class Scale(NamedTuple):
    column: str
    header: str
    code: str  # of a table's format
    axis: str
    factor: int  # for a figure
    remark: str

    @property
    def is_relative(self) -> bool:
        return self.column == "above_best"


PERCENT = Scale("above_best", "above best %", "%", "above the best known, %", 100, "")
INDEX = Scale(
    "rdi",
    "RDI",
    ".3f",
    "relative deviation index",
    1,
    " Some bound or best objective is zero or negative, so distances are absolute, and methods are compared by the "
    "relative deviation index: RDI = (value − best) / (worst − best), with the best and worst run on the instance.",
)


def scale_of(runs: pd.DataFrame) -> Scale:
    return PERCENT if allows_percentages(runs) else INDEX
