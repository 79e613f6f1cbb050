"""Random routes through all machines, with times from 1 to 99 as in Taillard's job shops."""

from random import Random
from typing import Any


def generate(
    random: Random, lots: int, machines: int, sublots: int, sizing: str, lot_size: int | None
) -> dict[str, Any]:
    routes = [
        [[str(m), random.randint(1, 99)] for m in random.sample(range(1, machines + 1), machines)] for _ in range(lots)
    ]
    drawn = [{"size": lot_size or 1, "sublots": sublots, "route": route} for route in routes]
    return {"sizing": sizing, "divisible": lot_size is None, "lots": drawn}
