import math
from typing import Any, Self

from pydantic import model_validator

from lotbench.problems.base import Instance, Solution, counted, require_one_per_machine
from lotbench.problems.fields import Amount, Count, Item, Positive

MOST_DEMAND = 10**9
MOST_CELLS = 20_000_000  # acceptable values times machines


class Product(Item):
    demand: Count
    setups: tuple[Amount, ...]
    times: tuple[Amount, ...]


class JitShop(Instance):
    horizon: Positive
    products: tuple[Product, ...]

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

    def objective_step(self) -> None:
        return None

    def outline(self) -> str:
        sizes = counted(len(self.products), "product"), counted(self.machine_count, "machine")
        return ", ".join([*sizes, f"horizon {self.horizon}"])


def sequencing_phase(instance: JitShop, solution: Solution) -> dict[str, Any]:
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
