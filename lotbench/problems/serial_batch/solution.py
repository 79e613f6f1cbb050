from typing import TYPE_CHECKING

from lotbench.problems.fields import Finite, Form, Name, Whole
from lotbench.problems.solutions import TypedSolution


class _StartsForm(Form):
    stage1: list[list[Finite]]
    stage2: list[list[Finite]]


if TYPE_CHECKING:
    Starts = dict[str, list[list[float]]]
else:
    Starts = _StartsForm


class SerialBatchSolution(TypedSolution):
    """The order of work on every machine of both stages."""

    stage1: list[list[Name]]
    """For each machine, the names of its batches."""
    stage2: list[list[tuple[Name, Whole]]]
    """For each machine, its jobs: the batch's name, and the job's number in the batch from 1."""
    starts: Starts | None = None
    """Starts under the keys `stage1` and `stage2`, shaped like the two orders. Without them, all are earliest."""
