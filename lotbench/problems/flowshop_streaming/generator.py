"""The instances of Rodoslu's section 5.3."""

from random import Random
from typing import Any


def generate(random: Random, lots: int, machines: int, sublots: int) -> dict[str, Any]:
    """Sublot sizes and times per item are whole numbers from 1 to 10."""
    return {
        "lots": [
            {
                "size": sublots * random.randint(1, 10),
                "sublots": sublots,
                "times": [random.randint(1, 10) for _ in range(machines)],
            }
            for _ in range(lots)
        ]
    }
