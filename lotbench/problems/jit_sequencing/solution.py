from lotbench.problems.fields import Name
from lotbench.problems.solutions import TypedSolution


class JitSequencingSolution(TypedSolution):
    """A solution of JIT sequencing: the order of all batches."""

    sequence: list[Name]
    """A product's name for each position."""
