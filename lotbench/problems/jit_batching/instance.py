import math
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from lotbench.features import Feature, Objective
from lotbench.problems.base import Instance, Solution, counted, require_one_per_machine
from lotbench.problems.fields import Amount, Count, Item, Many, Positive
from lotbench.problems.jit_batching.solution import JitBatchingSolution

MOST_DEMAND = 10**9
MOST_CELLS = 20_000_000  # acceptable values times machines


class Product(Item):
    """A product to be batched: `Product(demand=15, setups=[1, 1], times=[1, 1])`."""

    demand: Count
    """The number of items to make within the horizon."""
    setups: Many[Amount]
    """The setup time of one batch on each machine."""
    times: Many[Amount]
    """The processing time of one item on each machine."""


class JitBatching(Instance):
    """The just-in-time batching problem: choose each product's number of batches.

    Every batch must fit the takt time. Minimise F of Yavuz et al.

    `JitBatching(horizon=50, products=[Product(demand=15, setups=[1, 1], times=[1, 1])])`
    """

    problem: Annotated[Literal["jit-batching"], Feature.BASIC] = "jit-batching"
    horizon: Positive
    """The time available. Divided by the number of all batches, it is the takt time."""
    products: Many[Product]

    @property
    def solution_class(self) -> type[JitBatchingSolution]:
        return JitBatchingSolution

    @model_validator(mode="after")
    def _validate(self) -> Self:
        require_one_per_machine("products", self.products, "times", "setups")
        for position, product in enumerate(self.products):
            if product.demand > MOST_DEMAND:
                raise ValueError(
                    f"products[{position}].demand: expected at most {MOST_DEMAND:,}, found {product.demand:,}"
                )
        cells = self.machine_count * sum(2 * math.isqrt(product.demand) for product in self.products)
        if cells > MOST_CELLS:
            raise ValueError(f"products: {cells:,} acceptable values times machines exceed the limit of {MOST_CELLS:,}")
        return self

    @property
    def machine_count(self) -> int:
        return len(self.products[0].times)

    def minimises(self) -> Objective:
        return Objective.BATCHING_COST

    def objective_step(self) -> None:
        return None

    def outline(self) -> str:
        sizes = counted(len(self.products), "product"), counted(self.machine_count, "machine")
        return ", ".join([*sizes, f"horizon {self.horizon}"])


def sequencing_phase(instance: JitBatching, solution: Solution) -> dict[str, Any]:
    """The instance that a batching leaves to be sequenced."""
    counts = solution["batches"]
    products = [
        {
            "name": product.name,
            "batches": counts[product.name],
            "batch_size": -(-product.demand // counts[product.name]),
        }
        for product in instance.products
    ]
    return {"problem": "jit-sequencing", "name": instance.name, "products": products}
