from lotbench.problems.fields import Finite, Name
from lotbench.problems.solutions import TypedSolution


class JobShopSolution(TypedSolution):
    """A solution of a job shop: the sizes of the sublots and the start of each of their operations."""

    sizes: dict[Name, list[Finite]] | None = None
    """Each lot's sublot sizes. They may be left out where the instance fixes them."""
    starts: dict[Name, list[list[Finite]]]
    """Start times: for each lot, a row per sublot with a start per step of the route. Setups lie before them."""
    machines: dict[Name, list[list[Name | None]]] | None = None
    """The machine of each operation, shaped like `starts`. It may be left out where there is no choice."""
