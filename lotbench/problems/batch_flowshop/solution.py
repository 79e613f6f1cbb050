from lotbench.problems.fields import Finite, Name
from lotbench.problems.solutions import TypedSolution


class BatchFlowShopSolution(TypedSolution):
    """A solution of a batch flow shop: the jobs, grouped into batches."""

    batches: list[list[Name]]
    """The names of each batch's jobs, with the batches in processing order."""
    starts: list[list[Finite]] | None = None
    """Start times: a row per batch, a start per machine. Without them, everything starts as early as it can."""
