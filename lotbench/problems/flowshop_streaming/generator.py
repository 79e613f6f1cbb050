"""The instances of Rodoslu's sections 5.3 and 5.4.2."""

from random import Random
from typing import Any


def generate(random: Random, lots: int, machines: int, sublots: int, sizing: str) -> dict[str, Any]:
    """Times per item are from 1 to 10. An equal sublot holds 1 to 10 items; a consistent lot 10 to 40."""
    drawn = []
    for _ in range(lots):
        if sizing == "equal":
            lot = {"size": sublots * random.randint(1, 10), "sublots": sublots}
        else:
            lot = {"size": random.randint(10, 40), "sublots": sublots + random.randint(-(sublots // 5), sublots // 5)}
        drawn.append({**lot, "times": [random.randint(1, 10) for _ in range(machines)]})
    return {"sizing": sizing, "lots": drawn}
