"""Random batch counts and sizes. The paper has no design for this phase."""

from random import Random
from typing import Any

from lotbench.errors import InputError


def generate(random: Random, products: int, batches: int, largest_size: int) -> dict[str, Any]:
    if batches < products:
        raise InputError(f"batches: expected at least one for each of the {products} products, found {batches}")
    cuts = [0, *sorted(random.sample(range(1, batches), products - 1)), batches]
    return {
        "products": [
            {"batches": cuts[i + 1] - cuts[i], "batch_size": random.randint(1, largest_size)} for i in range(products)
        ]
    }
