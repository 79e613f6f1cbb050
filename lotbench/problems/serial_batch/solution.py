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
    """A solution of a serial-batch shop: the order of work on every machine of both stages."""

    stage1: list[list[Name]]
    """The names of the batches on each machine of stage 1, in order."""
    stage2: list[list[tuple[Name, Whole]]]
    """The jobs on each machine of stage 2, in order: the batch's name, and the job's number in the batch from 1."""
    starts: Starts | None = None
    """Start times under the keys `stage1` and `stage2`, shaped like the two orders. Without them, all are earliest."""
