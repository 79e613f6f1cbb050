from lotbench.problems.fields import Finite, Name
from lotbench.problems.solutions import TypedSolution


class JitBatchingSolution(TypedSolution):
    """A solution of JIT batching: how many batches each product is made in."""

    batches: dict[Name, Finite]
    """The number of batches, by the product's name."""
