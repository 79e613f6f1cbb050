"""The instances of Liao and Huang's section 5."""

from random import Random
from typing import Any

SIZES = {"small": (1, 5), "large": (4, 10), "wide": (1, 10)}  # distributions I, II and III of Table 7


def generate(random: Random, jobs: int, sizes: str) -> dict[str, Any]:
    drawn = [
        {"size": random.randint(*SIZES[sizes]), "times": [random.randint(1, 100), random.randint(1, 100)]}
        for _ in range(jobs)
    ]
    return {"capacity": 10, "jobs": drawn}
