"""The instances of Yavuz, Akcali and Tufekci's section 6.1."""

from random import Random
from typing import Any

from lotbench.errors import InputError
from lotbench.notes import note
from lotbench.problems.jit_batching.instance import JitBatching
from lotbench.shops.jit_batching.choices import choices_of

MOST_TIMES_DRAWN = 1_000_000


def generate(
    random: Random, products: int, machines: int, alpha: float, beta: float, gamma: int, demand: int
) -> dict[str, Any]:
    """Draw instances until one is feasible."""
    most = 2 * demand if gamma else round(1.2 * demand)
    least = max(1, round(most / (50 if gamma else 1.5)))
    for redrawn in range(1 + MOST_TIMES_DRAWN // (products * machines + 20)):
        drawn: list[dict[str, Any]] = []
        for _ in range(products):
            times = [random.randint(1, 5000) / 1000 for _ in range(machines)]
            setups = [round(time * alpha * random.uniform(1 - 0.1 * gamma, 1 + 0.1 * gamma), 4) for time in times]
            drawn.append({"demand": random.randint(least, most), "setups": setups, "times": times})
        shortest = max(sum(p["demand"] * p["times"][j] + p["setups"][j] for p in drawn) for j in range(machines))
        longest = max(sum(p["demand"] * (p["times"][j] + p["setups"][j]) for p in drawn) for j in range(machines))
        data: dict[str, Any] = {"horizon": round(beta * longest + (1 - beta) * shortest, 4), "products": drawn}
        is_hopeless = sum(p["demand"] * max(p["times"]) for p in drawn) > data["horizon"]
        if not is_hopeless and choices_of(JitBatching.parse({"problem": "jit-batching", **data}, {})).feasible_totals():
            if redrawn:
                note(f"Infeasible draws that were drawn again: {redrawn}.")
            return data
    raise InputError(f"all {redrawn + 1:,} draws were infeasible; raise alpha or beta, or take fewer machines")
